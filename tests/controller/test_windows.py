"""The windows that are pushed, replayed as docs/protocol.md tells an outside checker to."""

from collections import Counter
from itertools import combinations, product
from random import Random
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

from meshslot_controller.control.links import overlap
from meshslot_controller.planning import field_mesh
from meshslot_protocol.messages import Neighbour, Queue, Window
from support.meshes import sketch
from support.steered import Steered

WIFI = {"speaks": 2, "table_version": 2, "strict": False}
BANDS = "2402-2422", "2412-2432", "5170-5190"
"""The first two overlap."""
CHANNELS = {2400, 5000}


class Use(NamedTuple):
    sender: str
    receiver: str
    window: Window


def wifi(mesh, link=lambda ends: {"mbps": 39.0}, **settings):
    steered = Steered(mesh, **settings)
    for says in steered.says.values():
        says |= WIFI | {"antennas": 1, "neighbours": []}
    for one in mesh.links:
        fields = link(one.source + one.target)
        for node, other in (one.source, one.target), (one.target, one.source):
            steered.says[node]["neighbours"].append(Neighbour(id=other, **fields))
    return steered


def uses(steered):
    steered.next_batch()
    steered.next_batch()
    return [
        Use(node, grant.peer, window)
        for node, table in steered.tables.items()
        for window in table.windows
        for grant in window.send
    ]


def downloads(links, routers, **options):
    """Give the milliseconds of each cycle in which each node is sent to."""
    steered = wifi(sketch(links), **options)
    steered.says["s"]["saturated_down"] = tuple(routers)
    down = (one for one in uses(steered) if one.window.direction == "down")
    return Counter({one.receiver: one.window.length / 1000 for one in down})


def channels(steered, a, b, *, for_data=False):
    seen = [n for x, y in ((a, b), (b, a)) for n in steered.says[x]["neighbours"] if n.id == y]
    if a == b or (any(one.everywhere for one in seen) and not for_data):
        return CHANNELS
    if not seen or (len(seen) == 2 and all(one.cable for one in seen)):
        return set()
    named = {
        one.channel and min(CHANNELS, key=lambda c: abs(c - int(one.channel[:4]))) for one in seen
    }
    return named if len(named) == 1 and None not in named else CHANNELS


def conflict(steered, one, other):
    on = channels(steered, *one[:2], for_data=True) & channels(steered, *other[:2], for_data=True)
    return any(on & channels(steered, a, b) for a, b in product(one[:2], other[:2]))


def random_mesh(seed):
    """Unequal rates, bands, cables, second radios, one-way hearing, rough clocks, strict radios."""
    chance = Random(seed)
    bands = chance.choice([[None], BANDS, [*BANDS, None]])

    def link(ends):
        return {
            "mbps": chance.choice([6.5, 13.0, 39.0, 130.0]),
            "channel": chance.choice(bands),
            "cable": chance.random() < 0.05,
            "everywhere": chance.random() < 0.1,
            "usable": chance.random() < 0.9,
        }

    mesh = field_mesh(chance.randint(8, 24), chance.randint(1, 3), seed=seed)
    steered = wifi(mesh, link, planner=chance.choice(["search", "paper"]), forest_budget_ms=0)
    busy = tuple(name for name in mesh.ids if chance.random() < 0.7)
    error, strict = chance.choice([0, 0.0008, 0.002]), chance.choice([0, 0, 0.2])
    for name, says in steered.says.items():
        says["clock_error"], says["strict"] = chance.uniform(0, error), chance.random() < strict
        says["neighbours"] = [one for one in says["neighbours"] if chance.random() < 0.97]
        says["saturated_down"] = busy if name in mesh.gateways else ()
        says["up"] = Queue(rate=chance.choice([0, 1, 300]))
    return steered


def test_windows_that_conflict_never_overlap_and_the_others_keep_clear_of_loose_ones():
    met = Counter()
    for seed in range(30):
        steered = random_mesh(seed)
        for one, other in combinations(sorted(uses(steered), key=lambda use: use.window.at), 2):
            first, second = one.window, other.window
            gap = (second.at - first.at - first.length) / 1e6
            if not conflict(steered, one, other):
                met["side by side"] += gap < 0
            elif first is not second:
                assert gap >= 0, (seed, one, other)
                met["answered" if first.answered else "in turn"] += 1
                if first.loose != second.loose:
                    loose = one if first.loose else other
                    assert gap >= steered.says[loose.sender]["clock_error"] - 1e-6, (
                        seed,
                        one,
                        other,
                    )
                    met["loose"] += 1
    assert min(met[kind] for kind in ("side by side", "answered", "in turn", "loose")) > 20, met


def test_the_check_before_a_push_finds_just_the_windows_that_conflict():
    met = Counter()
    for seed in range(4):
        steered = random_mesh(seed)
        both = [one for one in uses(steered) if one.window.direction == "down"]
        view = steered.core.routing.view
        for one, other in combinations(both, 2):
            start, end = np.zeros((2, 2, len(view.mesh.ids)))
            first, second = (view.mesh.index[use.receiver] for use in (one, other))
            for begin in 0.5, 1.0:
                end[0, first], start[1, second], end[1, second] = 1.0, begin, 2.0
                clash = begin < 1 and conflict(steered, one, other)
                assert bool(overlap(view, SimpleNamespace(start=start, end=end))) == clash
                met[begin, clash] += 1
    assert min(met.values()) > 20, met


def test_each_node_is_told_to_keep_quiet_in_the_windows_that_it_hears():
    checked = 0
    for seed in range(8):
        steered = random_mesh(seed)
        for use, (node, table) in product(uses(steered), list(steered.tables.items())):
            if any(channels(steered, node, end) for end in use[:2]):
                begin, end = use.window.at, use.window.at + 1
                assert any(a <= begin + 0.01 and end <= b for a, b in table.closed), (seed, use)
                checked += 1
    assert checked > 100


@pytest.mark.parametrize("routers", ["", "A"], ids=["quiet", "one busy link"])
def test_without_contention_all_time_is_open(routers):
    assert downloads("s-A s-B", routers) == {}


def two_rates(ends):
    return {"mbps": 13.0 if "A" in ends else 39.0}


@pytest.mark.parametrize(
    ("settings", "ratio"),
    [({}, 3), ({"fairness": "airtime"}, 1), ({"weights": {"B": 2.0}}, 1.5)],
    ids=["equal rates", "equal airtime", "weights"],
)
def test_the_time_of_a_slow_link_and_a_fast_one(settings, ratio):
    time = downloads("s-A s-B", "AB", link=two_rates, **settings)
    assert time["A"] / time["B"] == pytest.approx(ratio, rel=0.12)


def test_a_relay_gets_time_for_all_behind_it():
    time = downloads("s-A A-B", "AB")
    assert time["A"] / time["B"] == pytest.approx(2, rel=0.1)


def test_what_a_modest_router_leaves_goes_to_the_others():
    steered = wifi(sketch("s-A s-B s-C"))
    steered.says["s"] |= {"saturated_down": ("A", "B"), "down": {"C": Queue(rate=60)}}
    time = {use.receiver: use.window.length for use in uses(steered) if use.sender == "s"}
    period = steered.tables["s"].period
    assert time["A"] == pytest.approx(time["B"], rel=0.01)
    assert 60 * 6144 * 8 / 39e6 < time["C"] / period < 0.15
    assert sum(time.values()) > 0.8 * period


def test_a_faded_neighbour_that_a_restarted_agent_forgot_still_interferes():
    steered = wifi(sketch("s-A s2-B A-B"))
    steered.says["s"]["saturated_down"], steered.says["s2"]["saturated_down"] = ("A",), ("B",)
    steered.says["B"]["neighbours"] = [Neighbour(id="s2", mbps=39.0)]
    steered.says["A"]["neighbours"] = [
        Neighbour(id="s", mbps=39.0),
        Neighbour(id="B", usable=False),
    ]
    assert uses(steered)
    steered.says["A"] |= {"boot": 5, "neighbours": [Neighbour(id="s", mbps=39.0)]}
    steered.run(10)
    assert uses(steered)
