"""What the status says of real agent cores, whose air or config is broken on purpose."""

from random import Random

import pytest

from support.air import Air, Clock
from support.ip_packets import flow


def watched(links="s-A A-B", mute=(), settings=None, **options):
    """`mute` nodes have no way to the broker, as when cut off from a radio-only mesh."""
    air = Air(links, **options)
    air.start_controller(**settings or {})
    send = air.controller.send
    air.controller.send = lambda topic, *rest: topic.split("/")[-2] in mute or send(topic, *rest)
    return air


def seen(air, name):
    status = air.controller.status
    return next(one for one in (*status.nodes, *status.unreported) if one.id == name)


@pytest.mark.parametrize("mute", ["", "B"], ids=["reporting", "radio-only"])
@pytest.mark.parametrize(
    ("profile", "words"),
    [
        ({"prefixes": ("10.9.0.2/32",)}, "10.9.0.2/32, which is outside"),
        ({"prefixes": ("10.77.0.1/32",)}, "10.77.0.1/32, which 'A' has already"),
    ],
)
def test_an_address_that_is_not_routed_is_named(mute, profile, words):
    profiles = {"A": {"prefixes": ("10.77.0.1/32",)}, "B": profile}
    air = watched(mute=mute, settings={"networks": ("10.77.0.0/16",)}, profiles=profiles).run(8)
    assert words in seen(air, "B").reason
    assert seen(air, "A").reason is None


@pytest.mark.parametrize("mute", ["", "B"], ids=["reporting", "radio-only"])
def test_a_router_that_does_not_hear_its_neighbour_is_told_from_one_that_does(mute):
    air = watched(mute=mute)
    hear, deaf = air.hear, {"B"}
    air.hear = lambda node, *frame: node in deaf or hear(node, *frame)
    assert "'A' hears 'B', which does not hear it" in seen(air.run(6), "B").reason
    deaf.clear()
    reason = seen(air.run(6), "B").reason
    assert "`broker`" in reason if mute else reason is None


def test_another_key_is_named_with_the_other_end():
    air = watched(profiles={"B": {"mesh_key": b"another key, of enough bytes"}}).run(6)
    assert "another key or mesh name, perhaps from 'A'" in seen(air, "B").reason
    assert "perhaps from 'B'" in seen(air, "A").warnings[0]


def test_a_router_out_of_range_hears_nobody():
    air = watched()
    air.links.remove(frozenset("AB"))
    assert "'B' hears nobody" in seen(air.run(6), "B").reason


def test_a_strict_radio_with_a_bad_clock_is_cut_off():
    air = watched(profiles={"B": {"strict": True}}, clocks={"B": Clock(error=0.02)}).run(6)
    assert "clock of 'B' may be off by 20" in seen(air, "B").reason
    assert seen(air, "B").service == "cut_off"


def test_a_link_that_loses_data_is_shown_as_left_with_its_loss():
    air, chance = watched("s-A s-B A-C B-C").run(6), Random(0)
    liar = seen(air, "C").parent
    air.fate = lambda s: [0.0] * ({s.sender, s.receiver} != {liar, "C"} or chance.random() > 0.75)
    air.stream("C", None, flow(240, size=200), 20)
    (link,) = air.run(5).controller.status.failing_links
    assert (link.node, link.peer, link.in_use) == (liar, "C", False)
    assert link.loss > 0.5
    assert seen(air, "C").reason is None
    assert f"between {liar!r} and 'C' is avoided" in seen(air, "C").warnings[0]


@pytest.mark.parametrize(("way", "source", "sink"), [("down", "s", "B"), ("up", "B", "s")])
def test_a_routers_rate_and_loss_are_what_its_packets_met(way, source, sink):
    """Of a flood of 2 Mbit/s, about a third fits."""
    air = watched(mbps=2.0, profiles={name: {"queue_bytes": 50_000} for name in "sAB"}).run(6)
    packets = flow(3000)
    air.stream(source, "B" if way == "down" else None, packets, 250)
    before = len(air.run(7).delivered[sink])
    mbps = (len(air.run(4).delivered[sink]) - before) * 8e-3 / 4
    node = seen(air, "B")
    assert getattr(node.traffic, f"{way}_mbps") == pytest.approx(mbps, rel=0.15)
    assert node.traffic.loss == pytest.approx(1 - mbps / 2, abs=0.08)
    lighter, busier = sorted((seen(air, name).link for name in "AB"), key=lambda one: one.airtime)
    assert lighter.bottleneck != busier.bottleneck
    assert busier.bottleneck or busier.airtime == lighter.airtime
    assert seen(air, "A").traffic.loss == 0
    if way == "down":
        late = [packet for packet in air.delivered[sink] if air.arrived_at[packet] > 15]
        delays = [air.arrived_at[one] - 6 - packets.index(one) / 250 for one in late]
        # Agents time their own queues. Each hop adds up to 25 ms in the driver and on the air.
        assert 0 < sum(delays) / len(delays) - node.traffic.delay_seconds < 0.05
