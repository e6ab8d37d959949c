"""The medium judges what agents send, so it catches a table that no verifier has seen."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

import aiomqtt
import pytest

from meshslot_controller.planning import Link
from meshslot_protocol.messages import Duty, Grant, Stamp, Table
from meshslot_protocol.topics import Topics
from support.live import live_mesh
from support.meshes import sketch
from support.mosquitto import mosquitto
from support.programs import eventually


async def push(port, boots, slot_of):
    stamp = Stamp(1, 1, time.time(), time.time() + 0.3, time.time())
    sizes = {"slot_ms": 100, "guard_ms": 10, "slot_bytes": 256, "slots": 2, "rounds": 250}
    async with aiomqtt.Client("127.0.0.1", port) as client:
        for parent, child in ("s1", "A"), ("s2", "B"):
            for node, peer, side in (child, parent, "send"), (parent, child, "receive"):
                duty = Duty(slot_of[child], "up", **{side: (Grant(peer, child),)})
                place = {
                    "boot": boots[node],
                    "gateway": node == parent,
                    "parent": parent if node == child else None,
                    "peers": {peer: boots[peer]},
                }
                table = Table(version=1, duties=(duty,), **place, **sizes, **stamp._asdict())
                await client.publish(Topics("default").of(node, "table"), table.encode(), qos=1)


@pytest.mark.parametrize("together", [False, True])
def test_two_links_that_hear_each_other_collide_only_in_one_slot(together):
    crossing = [Link("s1", "B", usable=False), Link("s2", "A", usable=False)]
    mesh = sketch("s1-A s2-B", antennas=1, extra=crossing)
    with mosquitto() as broker, live_mesh(mesh, broker.url) as live:
        agents = live.emulated.agents
        eventually(lambda: all(agent.online for agent in agents.values()))
        live.offer(each=3)
        boots = {name: agent.core.boot for name, agent in agents.items()}
        asyncio.run(push(broker.port, boots, {"A": 0, "B": 0 if together else 1}))
        if together:
            eventually(lambda: live.accounts()["collisions"] >= 6)
            assert live.accounts()["delivered"] < 6
        else:
            eventually(lambda: live.accounts()["delivered"] == 6)
            assert live.accounts()["collisions"] == 0


def test_a_table_that_comes_while_the_agents_lag_is_still_late():
    with mosquitto() as broker, live_mesh(sketch("s1-A s2-B", antennas=1), broker.url) as live:
        agents = live.emulated.agents
        eventually(lambda: all(agent.online for agent in agents.values()))
        boots = {name: agent.core.boot for name, agent in agents.items()}

        def stall():
            asyncio.run(push(broker.port, boots, {"A": 0, "B": 1}))
            time.sleep(0.4)

        def hold_up_a_backlog():
            playback = live.emulated.playback
            for step in range(20):
                playback.at(playback.now + step / 1000, time.sleep, 0.011)
            with ThreadPoolExecutor() as pool:
                pool.submit(stall).result()

        live.call(hold_up_a_backlog)
        eventually(lambda: live.accounts()["tables"] == 4)
        assert live.accounts()["late_tables"] == 4
