"""What a new gateway or a better link would give.

Many are ranked by the airtime of the busiest neighbourhood. The best few are then planned in full.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, Protocol, TypeVar, get_args

import numpy as np

from meshslot_controller.capacity.load import SETTINGS, Loaded, checked_tree, effort, through
from meshslot_controller.capacity.rates import CABLE_MBPS
from meshslot_controller.planning import Link, Mesh
from meshslot_controller.planning.airtime import Radios, least_airtime_forest
from meshslot_controller.planning.forest import roots_and_depths
from meshslot_controller.planning.kernel import Ints
from meshslot_protocol.limits import MAX_MBPS

Change = Literal["faster", "cable", "channel"]
T = TypeVar("T")

SITES, _LINKS = 5, 2
"""Planned in full: of gateways, and of links for each kind of change."""
_SITE_WORK, _LINK_WORK, _FULL_WORK = 150_000, 10_000, 10_000
_LEAST_GAIN = 1.01


class Track(Protocol):
    """Passes items on, and may show the progress."""

    def __call__(self, items: Sequence[T], /, *, description: str) -> Iterable[T]: ...


class Site(NamedTuple):
    id: str
    fair_mbps: float
    mean_mbps: float


class Upgrade(NamedTuple):
    link: tuple[str, str]
    change: Change
    fair_mbps: float
    mean_mbps: float


def next_gateways(now: Loaded, track: Track) -> list[Site]:
    """Rank the routers whose own uplink would raise the fair rate most, and then the mean."""
    mesh, tree = now.mesh, now.tree
    if np.count_nonzero(now.routers) < 2:
        return []
    # A gateway spares the air its subtree's way up, which matters most in the slowest trees.
    way_up = tree.on_air / now.link_mbps
    for node in tree.deepest_first[::-1].tolist():
        way_up[node] += way_up[tree.parent[node]]
    root, slowest = roots_and_depths(tree.parent)[0], np.full(tree.size, np.inf)
    np.minimum.at(slowest, root[now.routers], now.mbps[now.routers])
    promise = now.behind * way_up / slowest[root] ** 2
    likely = sorted(np.flatnonzero(now.routers).tolist(), key=lambda node: -promise[node])

    def changed(node: int) -> Mesh:
        site = mesh.nodes[mesh.ids[node]]
        return Mesh((mesh.nodes | {site.id: replace(site, gateway=True)}).values(), mesh.links)

    def quickly(node: int) -> tuple[float, float]:
        return _crowding(tree.radios, least_airtime_forest(changed(node), SETTINGS.slot_mbps))

    likely = likely[: _affordable(now, _SITE_WORK)]
    best = sorted(track(likely, description="Trying sites"), key=quickly)
    sites = []
    for node in track(
        best[: _finalists(now, _FULL_WORK, SITES + 1)], description="Planning the best"
    ):
        then = Loaded(changed(node), tree.radios)
        sites.append(Site(mesh.ids[node], then.fair_mbps, then.mean_mbps))
    first, *others = sorted(sites, key=_gain, reverse=True)[:SITES]
    least = _LEAST_GAIN * now.fair_mbps, _LEAST_GAIN * now.mean_mbps
    return [first, *(s for s in others if s.fair_mbps > least[0] or s.mean_mbps > least[1])]


def upgrades(now: Loaded, track: Track) -> list[Upgrade]:
    """Rank the changes to one link of the bottleneck that raise the fair rate."""
    found: list[Upgrade] = []
    for change in track(get_args(Change), description="Trying links"):
        found += _best_links(now, change)
    helpful = (one for one in found if one.fair_mbps > _LEAST_GAIN * now.fair_mbps)
    return sorted(helpful, key=_gain, reverse=True)


def _best_links(now: Loaded, change: Change) -> Iterable[Upgrade]:
    def changed(link: int) -> tuple[Mesh, Radios]:
        parent, child = now.ends(link)
        mesh = _upgraded(now.mesh, old := now.mesh.neighbours[parent][child], change)
        # A cable or a second radio does not take the first radios out of each other's range.
        return mesh, Radios(mesh, () if change == "faster" else {(old.source, old.target)})

    likely = [link for link in now.bottleneck if change == "faster" or now.tree.on_air[link]]
    likely = likely[: _affordable(now, _LINK_WORK)]
    likely.sort(key=lambda link: _crowding(changed(link)[1], now.tree.parent))
    for link in likely[: _finalists(now, _FULL_WORK // len(get_args(Change)), _LINKS)]:
        then = Loaded(*changed(link), now.tree.parent)
        yield Upgrade(now.ends(link), change, then.fair_mbps, then.mean_mbps)


def _upgraded(mesh: Mesh, link: Link, change: Change) -> Mesh:
    others, mbps = [one for one in mesh.links if one is not link], link.mbps or 0.0
    if change == "faster":
        link = replace(link, mbps=min(2 * mbps, MAX_MBPS))
    elif change == "cable":
        link = replace(link, wired=True, mbps=max(mbps, CABLE_MBPS))
    else:
        named = {one.channel for one in mesh.links if one.channel}
        # A link without a channel may be on any, which would include the new one.
        others = others if named else [replace(one, channel="shared") for one in others]
        link = replace(link, channel=max(named, default="") + "+")
    return Mesh(mesh.nodes.values(), [*others, link])


def _crowding(radios: Radios, parent: Ints) -> tuple[float, float]:
    """Give the most and the total airtime that a link and those it conflicts with need together.

    Unlike a layout's makespan, this does not depend on the luck of an order.
    """
    tree = checked_tree(radios, parent)
    seconds = through(tree, parent >= 0) * tree.on_air / tree.mbps(SETTINGS.slot_mbps)[0]
    links = np.repeat(np.arange(tree.size), np.diff(tree.around.first))
    around = np.bincount(links, seconds[tree.around.items], minlength=1)
    return round(float(around.max()), 9), float(around.sum())


def _affordable(now: Loaded, work: int) -> int:
    return max(work // (effort(now.tree) + len(now.mesh.links) // 4), SITES)


def _finalists(now: Loaded, work: int, most: int) -> int:
    return min(max(work // effort(now.tree), 1), most)


def _gain(outcome: Site | Upgrade) -> tuple[float, float]:
    """Rates that agree to three figures count as equal."""
    return float(f"{outcome.fair_mbps:.3g}"), outcome.mean_mbps
