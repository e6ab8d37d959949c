"""No datagram stops an agent. Without a mesh key anyone can tag one, so the parsers must hold."""

import json
import struct
from random import Random

import pytest

from meshslot_agent.seal import Seal
from meshslot_protocol.messages import Directory, Report, Schedule, WiredPeer
from support.air import Clock, joined, sends
from support.fuzzing import damaged, distorted, overwritten
from support.ip_packets import flow

SEAL = Seal("default", None)


def link_seal(air, sender, receiver):
    return SEAL.derive("").derive(f"{air.agents[sender].boot} to {air.agents[receiver].boot}")


def assert_reports_and_recovers(air):
    """Forged serials may spoil a link for as long as both of its processes run."""
    air.fate = lambda sent: [0.0]
    air.run(2.5)
    assert all(Report.decode(report.encode()) for report in air.reports.values())
    for node in list(air.agents):
        air.start(node)
    air.run(5).offer("s", "B", b"after")
    assert air.run(1).delivered["B"][-1] == b"after"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["beacons", "frames"])
def test_fuzzed_datagrams_with_a_good_tag(kind, seed):
    clocks = dict.fromkeys("sAB", Clock(error=None))
    air, chance = joined("s-A A-B", clocks=clocks, mesh_time=True), Random(seed)

    def fuzz(sent):
        if (sent.receiver is None) != (kind == "beacons"):
            return [0.0]
        node = sent.receiver or chance.choice("sAB")
        seal = link_seal(air, sent.sender, node) if sent.receiver else SEAL
        for _ in range(3 if sent.receiver else 20):
            data = seal.close(overwritten(seal.open(sent.data), chance))
            air.later(0, lambda data=data: air.hear(node, data, sent.sender))
        return [0.001]

    air.fate = fuzz
    air.stream("s", "B", flow(40, size=40), 20)
    air.stream("B", None, flow(40, size=40), 20)
    air.run(4)
    assert sum(agent.executed.refused.get("damaged", 0) for agent in air.agents.values()) > 10
    assert_reports_and_recovers(air)


@pytest.mark.parametrize("seed", range(2))
def test_fuzzed_lists_of_the_routers_below(seed):
    air, chance = joined("s-A A-B"), Random(seed)
    reach = {"boot": 5, "distance": 1024, "prefixes": ["10.9.0.0/24"]}
    whole = {"reset": False, "routers": {"X": reach, "B": dict(reach), "s": dict(reach)}}
    offset, seal = 1 << 20, link_seal(air, "A", "s")
    for serial in range(1000, 1200):
        note = json.dumps(distorted(whole, chance)).encode()
        note = (damaged(note, chance) if chance.random() < 0.2 else note)[:9000]
        record = struct.pack("!BBHHBHQ", 0, 0, len(note), 0, 0, 0, 0) + note
        head = struct.pack("!BIII", 0x21, air.agents["A"].boot, serial, offset)
        air.hear("s", seal.close(head + struct.pack("!IIIIB", 0, offset, 0, 0, 0) + record), "A")
        air.offer("s", "X", b"x")
        offset += len(record)
    assert 20 < air.agents["s"].executed.refused["damaged"] < 180
    assert air.directories["s"].prefixes["10.9.0.0/24"] in {"X", "B"}
    assert_reports_and_recovers(air)


@pytest.mark.parametrize("seed", range(2))
def test_fuzzed_schedules(seed):
    air, chance = joined("s-A A-B"), Random(seed)
    directory = Directory(
        gateways={"x": WiredPeer(boot=9, address="192.0.2.1", speaks=2)},
        served_by={"B": "x"},
        boots={"B": 3},
        networks=("10.0.0.0/8",),
    )
    for batch in range(150):
        node, peer = chance.choice(["sA", "AB", "As"])
        wall, before = air.now(node).wall, air.agents[node].executed
        table = Schedule(
            **dict.fromkeys(["issued", "start", "report_at"], wall),
            version=2,
            boot=air.agents[node].boot,
            epoch=1,
            batch=batch,
            period=20_000.0,
            repeats=2,
            windows=(sends(peer, 0, 0.005, bytes=9000), sends(peer, 0.01, 0.009, answered=True)),
            closed=((0.0, 19_000.0),),
            weights={"B": 2.0},
            gateways=("s",),
            routes={"B": peer},
            exit=("s", 1001),
            old_peers=(),
            parent=peer,
            peers={peer: air.agents[peer].boot},
            directory=directory,
        )
        payload = json.dumps(distorted(table.model_dump(mode="json"), chance)).encode()
        air.call(node, "on_message", payload, False, version=2)
        air.offer("s", "B", *flow(2, size=300))
        after = air.run(0.05).agents[node].executed
        refusals = (
            sum(one.refused.get(f"{k}_table", 0) for k in ("bad", "old")) for one in (after, before)
        )
        assert after.tables - before.tables + next(refusals) - next(refusals) == 1
        if after.tables > before.tables and chance.random() < 0.3:
            air.start(node)  # a table of a far epoch fences off all others
    assert_reports_and_recovers(air)
