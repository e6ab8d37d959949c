"""Real controller and broker processes that die. benchmarks/failover.py times the same."""

import asyncio
import signal

import aiomqtt

from meshslot_protocol.topics import Topics
from support.daemons import controller, leader_of
from support.live import live_mesh
from support.meshes import figure_4
from support.mosquitto import mosquitto
from support.programs import assert_promtool_accepts, eventually, fetch

SETTINGS = {"slot_ms": 20, "guard_ms": 3, "slot_bytes": 256, "batch_slots": 50, "max_lead_ms": 500}


def assert_nothing_lost(live):
    accounts = live.drained()
    assert accounts["delivered"] == accounts["offered"] > 0
    assert (accounts["duplicates"], accounts["collisions"]) == (0, 0)


def test_no_packet_is_lost_when_the_leader_dies_or_the_broker_restarts():
    with (
        mosquitto() as broker,
        live_mesh(figure_4(), broker.url) as live,
        controller(broker.url, **SETTINGS) as first,
        controller(broker.url, **SETTINGS) as second,
    ):
        leader = leader_of([first, second])
        standby, epoch = first if leader is second else second, leader.status()["epoch"]
        live.offer(each=2)
        assert_nothing_lost(live)

        live.offer(each=8)
        leader.stop(signal.SIGKILL)
        live.offer(each=2)
        assert_nothing_lost(live)
        assert standby.status()["batches"][-1]["epoch"] > epoch

        live.offer(each=8)
        broker.kill()
        eventually(lambda: fetch(f"{standby.url}/healthz")[0] == 503)
        broker.start()
        assert_nothing_lost(live)
        assert standby.stop(signal.SIGINT) == 0


def test_a_controller_waits_for_its_broker_and_outlives_bad_messages():
    with (
        mosquitto(start=False) as absent,
        mosquitto(start=False) as broker,
        controller(absent.url, "--broker", broker.url, **SETTINGS) as daemon,
    ):
        daemon.wait_for(f"waiting for the broker {broker.url}")
        assert fetch(f"{daemon.url}/healthz") == (503, "waiting for the broker\n")
        broker.start()
        eventually(lambda: fetch(f"{daemon.url}/healthz")[0] == 200)
        with live_mesh(figure_4(), broker.url) as live:
            publish_garbage(broker.port, Topics("default").of("A", "report"))
            daemon.wait_for("agents/A/report: malformed: Invalid JSON")
            live.offer(each=1)
            assert_nothing_lost(live)
            metrics = daemon.get("/metrics")
        assert 'meshslot_rejected_messages_total{mesh="default",reason="malformed"} 1.0' in metrics
        assert 'meshslot_live_agents{mesh="default"} 11.0' in metrics
        assert_promtool_accepts(metrics)
        assert daemon.stop() == 0
        assert "Traceback" not in daemon.output


def publish_garbage(port, topic):
    async def publish():
        async with aiomqtt.Client("127.0.0.1", port) as client:
            await client.publish(topic, b"\xff{", qos=1)

    asyncio.run(publish())
