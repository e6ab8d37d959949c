"""A real agent with a radio class of its user's, on a real broker."""

import asyncio
import time

import aiomqtt

from meshslot_protocol.messages import Duty, Grant, Report, Table
from meshslot_protocol.topics import Topics
from support.daemons import AGENT
from support.mosquitto import mosquitto
from support.programs import running
from support.radios import atheros, channel

RADIO = """
import numpy

class Radio:
    def __init__(self, settings): self.node = settings.node
    def listen(self, receive): ...
    def transmit(self, burst): ...
    def channel(self, neighbour, at):
        return numpy.ones((56, 3, 2), complex) if neighbour == "B" else None
    def steer(self, slots):
        for beams in slots:
            weights = beams.weights["A"]
            print(self.node, weights.shape, abs(weights.sum(axis=1)).max() < 1e-9, flush=True)
"""
CONFIG = """
node = "s"
tun = false
clock = "shared"
priority = 0
listen = "127.0.0.1:0"
sensing = "static"
neighbours = ["A", "B", "C"]
antennas = 3
sdr = "my_radio:Radio"
"""


async def answer_a_report_with_a_table(port):
    topics = Topics("default")
    async with asyncio.timeout(60), aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe(topics.of("s", "report"))
        report = Report.decode((await anext(client.messages)).payload)
        send, now = (Grant(peer="A", router="A", frames=2),), time.time()
        table = Table(
            version=1,
            boot=report.boot,
            epoch=1,
            batch=1,
            issued=now,
            start=now + 30,
            report_at=now,
            slot_ms=10,
            guard_ms=1,
            slot_bytes=1500,
            slots=1,
            peers={"A": 1},
            duties=(Duty(slot=0, direction="down", send=send, cancel={"B": 1}),),
        )
        await client.publish(topics.of("s", "table"), table.encode(), qos=1)
    return report


def test_csi_goes_into_reports_and_weights_come_back_from_a_table(saved, tmp_path):
    saved(RADIO, "my_radio.py")
    capture = saved(atheros(channel(56, 3, 2)), "a.dat")
    config = saved(f"{CONFIG}csi_files = {{ A = '{capture}' }}")
    with mosquitto() as broker:
        command = *AGENT, "--config", config, "--broker", broker.url
        with running(*command, env={"PYTHONPATH": str(tmp_path)}) as agent:
            agent.wait_for("listens at")
            capture.touch()
            report = asyncio.run(answer_a_report_with_a_table(broker.port))
            agent.wait_for("s (56, 3, 2) True")
    links = [(n.id, n.csi, n.streams) for n in report.neighbours]
    assert links == [("A", True, 2), ("B", True, 1), ("C", False, None)]
