"""The TCP rates of busy routers, from the forest and the cycle that a controller would plan.

Searches are limited by work and not by time, so a mesh gives the same figures on every machine.
"""

import math
from functools import cached_property

import numpy as np

from meshslot_controller.control.links import open_seconds
from meshslot_controller.control.windows import contended_links
from meshslot_controller.planning import Mesh
from meshslot_controller.planning.airtime import (
    Costs,
    Cycle,
    Radios,
    Tree,
    balanced_forest,
    best_forest,
    least_airtime_forest,
    plan_cycle,
    scaled_to_fill,
)
from meshslot_controller.planning.airtime.cycle import ACK_SHARE
from meshslot_controller.planning.airtime.layout import Floats
from meshslot_controller.planning.balance import Weights
from meshslot_controller.planning.kernel import Flags, Ints
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.errors import InputError

SETTINGS = ControllerSettings.model_construct()
"""The defaults, whatever the environment says."""
MAX_CONFLICTS = 2_000_000

_MBPS_PER_BYTE = 8e-6 * 1448 / 1500
"""What TCP delivers of a byte a second, over IPv4 with timestamps."""
_MOST_TRIES = 200
_ORDER_WORK, _FOREST_WORK, _ALONE_WORK = 5_000, 30_000, 200_000
"""In the units of `effort`."""
_CONFLICTS_PER_NODE = 100
_SAME_RATE = 1.01


class Loaded:
    """A mesh whose routers all download. Each link has a rate, and each router a path.

    Arrays are by node, and a link goes by its child's number.
    """

    def __init__(self, mesh: Mesh, radios: Radios, start: Ints | None = None) -> None:
        """The search for a forest may go on from `start`, as a controller's does from its own."""
        self.mesh = mesh
        self.tree = tree = _planned_forest(mesh, radios, start)
        self.routers: Flags = tree.parent >= 0
        self.link_mbps: Floats = tree.mbps(SETTINGS.slot_mbps)[0]
        self._costs = Costs.of(tree.mbps(SETTINGS.slot_mbps))
        self.behind = through(self.tree, self.routers)
        """The routers whose packets each link carries."""
        tries = min(_ORDER_WORK // effort(tree), _MOST_TRIES)
        self.cycle, self._in_open_time = self._plan(self.routers, tries)
        self.mbps: Floats = self.cycle.rate[0] * _MBPS_PER_BYTE
        self.fair_mbps = float(self.mbps[self.routers].min())
        self.mean_mbps = float(self.mbps[self.routers].mean())
        self._alone: dict[object, float] = {}

    @cached_property
    def airtime(self) -> Floats:
        """The share of the time for which each link sends data."""
        shares: Floats = through(self.tree, self.cycle.rate[0]) * self._costs.per_byte[0]
        return shares

    @cached_property
    def bottleneck(self) -> list[int]:
        """The links that hold the slowest routers back, the busiest first."""
        slowest = self.mbps <= _SAME_RATE * self.fair_mbps
        full = self.cycle.full.any(axis=0)
        full |= self._in_open_time * _MBPS_PER_BYTE <= _SAME_RATE * self.fair_mbps
        links = np.flatnonzero(full & (through(self.tree, slowest & self.routers) > 0))
        return sorted(links.tolist(), key=lambda link: -self.airtime[link])

    def ends(self, link: int) -> tuple[str, str]:
        return self.mesh.ids[self.tree.parent[link]], self.mesh.ids[link]

    def alone_mbps(self, router: int) -> float:
        """Give a router's rate while the others are idle."""
        tree = self.tree
        busy = np.arange(tree.size) == router
        key = self._kind(busy) if tree.size * effort(tree) > _ALONE_WORK else router
        if key not in self._alone:
            self._alone[key] = float(self._plan(busy, 0)[0].rate[0, router]) * _MBPS_PER_BYTE
        return self._alone[key]

    def _kind(self, busy: Flags) -> object:
        """Describe a path by its hops, their conflicts, and roughly the idle windows beside them.

        In a large mesh one plan serves all routers of a kind, such as a sector's many clients.
        """
        tree, on_path = self.tree, through(self.tree, busy) > 0
        path = tree.deepest_first[on_path[tree.deepest_first]]
        hops = ((self.link_mbps[link], *np.isin(path, tree.around.of(link))) for link in path)
        return (
            tree.parent[path[-1]],
            round(4 * math.log2(1 + np.count_nonzero(self._windowed(busy)))),
            *hops,
        )

    def _windowed(self, busy: Flags) -> Flags:
        saturated = np.stack([np.where(busy, np.inf, 0), np.zeros(self.tree.size)])
        return contended_links(self.tree, self._costs, saturated)

    def _plan(self, busy: Flags, tries: int) -> tuple[Cycle, Floats]:
        """Give the cycle, and what each link without windows can give each router behind it."""
        tree, flows, windowed = self.tree, through(self.tree, busy), self._windowed(busy)
        seconds = self._costs.per_byte[0] * (1 + ACK_SHARE * tree.on_air) * flows
        share = np.divide(1, seconds, out=np.full(tree.size, np.inf), where=~windowed & (flows > 0))
        most = share.copy()
        for node in tree.deepest_first[::-1].tolist():
            most[node] = min(most[node], most[tree.parent[node]])
        cycle = plan_cycle(
            tree,
            self._costs,
            np.stack([windowed, windowed]),
            np.stack([np.where(busy, most, 0), np.zeros(tree.size)]),
            np.ones(tree.size),
            SETTINGS.cycle_ms / 1000,
            open_seconds=open_seconds(),
            tries=tries,
        )
        return cycle, share


def through(tree: Tree, amounts: Flags | Floats) -> Floats:
    """Add up the routers' amounts on each link of their paths."""
    total, parent = amounts.astype(np.float64).tolist(), tree.parent.tolist()
    for node in tree.deepest_first.tolist():
        total[parent[node]] += total[node]
    return np.where(tree.parent >= 0, total, 0.0)


def effort(tree: Tree) -> int:
    """Estimate the work of laying out one cycle."""
    return tree.size + len(tree.around.items) // _CONFLICTS_PER_NODE


def downloads(parent: Ints, each: float) -> Floats:
    return np.stack([each * (parent >= 0), np.zeros(len(parent))])


def checked_tree(radios: Radios, parent: Ints) -> Tree:
    """Count the conflicts before they are listed, as a star's grow with the square of its size."""
    links = np.flatnonzero(parent >= 0)
    on_air = links[radios.channels(parent)[links] >= 0]
    ends = np.concatenate([on_air, parent[on_air]])
    at_node = np.bincount(ends, minlength=radios.size)
    heard = np.add.reduceat(at_node[radios.hears.items], radios.hears.first[:-1])
    if np.minimum(heard[on_air] + heard[parent[on_air]], len(on_air)).sum() > MAX_CONFLICTS:
        raise InputError(f"more pairs of links may conflict than the limit of {MAX_CONFLICTS}")
    return Tree(radios, parent)


def _planned_forest(mesh: Mesh, radios: Radios, start: Ints | None) -> Tree:
    default = SETTINGS.slot_mbps
    shortest = checked_tree(radios, least_airtime_forest(mesh, default))
    volume = downloads(shortest.parent, SETTINGS.slot_bytes)
    volume = scaled_to_fill(shortest, default, volume, SETTINGS.cycle_ms / 1000)
    ones = np.ones(radios.size, np.int32)
    weights = Weights(SETTINGS.a, SETTINGS.b)
    balanced = checked_tree(
        radios, balanced_forest(mesh.with_demand(ones, 0 * ones), default, weights)
    )
    trees = [balanced, shortest] if start is None else [Tree(radios, start), balanced, shortest]
    # A long search from a good start would credit a change with what searching alone gains.
    steps = iter(range((_FOREST_WORK if start is None else _FOREST_WORK // 5) // effort(shortest)))
    return best_forest(trees, default, volume, 0, lambda: next(steps, None) is not None)
