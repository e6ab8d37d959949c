#!/usr/bin/env python3
"""Small Wi-Fi meshes: who hears whom, at what signal, and the 802.11n rate that it allows.

`meshes.py NAME` prints one as NetJSON.
"""

import json
import math
import random
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, pairwise

MBPS = [6.5, 13, 19.5, 26, 39]
"""By MCS. Faster rates would make ns-3 fall behind the clock on two cores."""
SIGNAL_DBM = [-80, -76, -73, -70, -66]
"""From which each MCS works without loss."""
TCP_SHARE = 0.81
"""Of the rate: what plain TCP gets on `pair`."""


@dataclass(frozen=True)
class Mesh:
    """Nodes are numbered from 0, gateways first."""

    size: int
    gateways: int
    signals: dict[tuple[int, int], float]

    @property
    def routers(self) -> range:
        return range(self.gateways, self.size)

    def neighbours(self, node: int) -> dict[int, float]:
        return {a + b - node: dbm for (a, b), dbm in self.signals.items() if node in (a, b)}

    def parents(self) -> dict[int, int]:
        """Paths of least airtime to any gateway, as 802.11s or batman-adv V would choose."""
        cost, parents = dict.fromkeys(range(self.gateways), 0.0), {}
        for _ in self.routers:
            for node in list(cost):
                for other, dbm in self.neighbours(node).items():
                    if (total := cost[node] + 1 / MBPS[mcs(dbm)]) < cost.get(other, math.inf):
                        cost[other], parents[other] = total, node
        return parents

    def farthest(self) -> int:
        parents = self.parents()

        def hops(node: int) -> int:
            return 1 + hops(parents[node]) if node in parents else 0

        return max(self.routers, key=hops)

    def fair_mbps(self, busy: Iterable[int] | None = None) -> float:
        """The TCP rate that a perfect schedule on `parents()` gives all `busy` routers at once.

        Links take turns if any of their ends hear each other. The busiest such set decides.
        """
        parents = self.parents()
        seconds = dict.fromkeys(parents, 0.0)
        for router in busy or self.routers:
            while router in parents:
                seconds[router] += 1 / (
                    TCP_SHARE * MBPS[mcs(self.neighbours(router)[parents[router]])]
                )
                router = parents[router]
        around = {
            n: self.neighbours(n).keys() | self.neighbours(parents[n]).keys() for n in parents
        }
        return 1 / max(
            sum(seconds[n] for n in links)
            for size in self.routers
            for links in combinations(parents, size - self.gateways + 1)
            if all({a, parents[a]} & around[b] for a, b in combinations(links, 2))
        )


def mcs(signal_dbm: float) -> int:
    return sum(signal_dbm >= least for least in SIGNAL_DBM[1:])


def village(seed: int, size: int = 9, gateways: int = 1) -> Mesh:
    """Roofs at random, with walls between some, until all are joined and some are far."""
    chance = random.Random(seed)
    while True:
        places = [(chance.uniform(0, 300), chance.uniform(0, 300)) for _ in range(size)]
        signals = {}
        for a, b in combinations(range(size), 2):
            metres = max(math.dist(places[a], places[b]), 20)
            if (dbm := -17 - 30 * math.log10(metres) + chance.gauss(0, 4)) >= SIGNAL_DBM[0]:
                signals[a, b] = round(min(dbm, -55), 1)
        mesh = Mesh(size, gateways, signals)
        parents = mesh.parents()
        if len(parents) == size - gateways and any(
            parents.get(p, -1) >= gateways for p in parents.values()
        ):
            return mesh


def named(name: str) -> Mesh:
    """`pair`, `chain`, `star`, `diamond`, `village-SEED`, or `town-SEED` with two gateways."""
    kind, _, seed = name.partition("-")
    if kind in ("village", "town"):
        return village(int(seed), *((9, 1) if kind == "village" else (10, 2)))
    if kind == "diamond":
        return Mesh(5, 1, {(0, 1): -60, (0, 2): -72, (1, 3): -60, (2, 3): -72, (3, 4): -65})
    links = {
        "pair": [(0, 1)],
        "chain": list(pairwise(range(5))),
        "star": [(0, n) for n in range(1, 7)],
    }[kind]
    return Mesh(len(links) + 1, 1, dict.fromkeys(links, -69.0))


def netjson(mesh: Mesh) -> dict:
    nodes = [{"id": str(n), "properties": {"gateway": n < mesh.gateways}} for n in range(mesh.size)]
    links = [
        {"source": str(a), "target": str(b), "properties": {"mbps": MBPS[mcs(dbm)]}}
        for (a, b), dbm in mesh.signals.items()
    ]
    return {"type": "NetworkGraph", "nodes": nodes, "links": links}


if __name__ == "__main__":
    print(json.dumps(netjson(named(sys.argv[1]))))
