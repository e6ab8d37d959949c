"""The controller's CPU and memory with thousands of agents that come and go.

    PYTHONPATH=tests .venv/bin/python benchmarks/controller_scale.py [--nodes 5000] [--steered]

The controller and Mosquitto are real. One client plays all agents, so that the controller has a
core to itself. Each reports every two seconds, as agents do during long batches, with traffic both
ways that keeps the whole mesh scheduled. Every two seconds one router leaves, and returns six
seconds later as a new process. The metrics are scraped every 15 s.
"""

import argparse
import asyncio
import math
import statistics
import time
from functools import partial
from itertools import count
from random import Random

import aiomqtt
from prometheus_client.parser import text_string_to_metric_families

from meshslot_controller.planning import field_mesh
from meshslot_lab.emulation import true_neighbours
from meshslot_protocol.messages import Presence, Queue, Report, Schedule
from meshslot_protocol.tasks import calm_collector
from meshslot_protocol.topics import Topics
from support.daemons import controller
from support.mosquitto import mosquitto

TOPICS = Topics("default")
REPORT_SECONDS, AWAY_ROUNDS, SAMPLE_SECONDS = 2, 3, 15
WIFI_MBPS, STAMP = 39.0, {"sequence", "time"}


class Agents:
    """What all agents would report. Only the gateways read their tables."""

    def __init__(self, mesh, steered):
        self.mesh, self.steered, self.heard = mesh, steered, true_neighbours(mesh)
        if not steered:
            rated = {"mbps": WIFI_MBPS, "csi": False}
            for some in self.heard.values():
                some[:] = [neighbour.model_copy(update=rated) for neighbour in some]
        rate, self.random = 0.3 if steered else 10.0, Random(1)
        self.queues = [Queue(frames=n, waiting=n, rate=rate, bytes=1400 * n) for n in (0, 0, 1, 2)]
        self.boots, self.directories, self.drafts = dict.fromkeys(mesh.ids, 0), {}, {}

    def encoded(self, name, sequence):
        """Only the stamp is new each time, or making reports would cost more than reading them."""
        key = self.boots[name], self.directories.get(name, (0,))[0]
        if self.drafts.get(name, (None,))[0] != key:
            rest = self.report(name).model_dump_json(exclude_defaults=True, exclude=STAMP)
            self.drafts[name] = key, rest[1:]
        return f'{{"sequence":{sequence},"time":{time.time()},{self.drafts[name][1]}'.encode()

    def report(self, name):
        node, pick = self.mesh.nodes[name], partial(self.random.choice, self.queues)
        version, routers = self.directories.get(name, (0, ()))
        return Report(
            version=1,
            speaks=2,
            table_version=2,
            node=name,
            boot=self.boots[name],
            connection=1,
            sequence=0,
            time=0,
            clock_error=0.0,
            strict=self.steered,
            antennas=node.antennas if self.steered else 1,
            gateway=node.gateway,
            neighbours=self.heard[name],
            up=pick(),
            down={router: pick() for router in routers},
            directory=version,
            epoch=2**40,  # as if it had seen every table, so that no backlog is discounted
            table_delay=0.3,
        )

    async def read_tables(self, client):
        await client.subscribe([(TOPICS.of(name, "schedule"), 0) for name in self.mesh.gateways])
        async for message in client.messages:
            (name, _), table = TOPICS.parse(message.topic.value), Schedule.decode(message.payload)
            if table.directory:
                served = table.directory.served_by.items()
                routers = [router for router, by in served if by == name != router]
                self.directories[name] = table.directory_version, routers

    async def send_reports(self, client):
        ids, back_at = self.mesh.ids, {}
        routers = [name for name in ids if not self.mesh.nodes[name].gateway]
        # The client's own timeout can swallow a cancellation on Python 3.11.
        publish, began = partial(client.publish, timeout=math.inf), time.monotonic()
        for turn in count(1):
            gone = self.random.choice(routers)
            will = Presence(version=1, node=gone, boot=self.boots[gone], connection=1, online=False)
            await publish(TOPICS.of(gone, "presence"), will.encode())
            self.boots[gone], back_at[gone] = turn, turn + AWAY_ROUNDS
            for first in range(0, len(ids), 50):
                here = [name for name in ids[first : first + 50] if back_at.get(name, 0) <= turn]
                await asyncio.gather(
                    *(publish(TOPICS.of(name, "report"), self.encoded(name, turn)) for name in here)
                )
                due = began + REPORT_SECONDS * (turn - 1 + first / len(ids))
                await asyncio.sleep(due - time.monotonic())


def sample(daemon):
    lines = daemon.get("/metrics").splitlines(keepends=True)
    totals = "".join(line for line in lines if line.count('="') <= 1 and not line.startswith("#"))
    families = text_string_to_metric_families(totals)
    return {one.name: one.value for f in families for one in f.samples} | {"at": time.time()}


async def measure(options):
    """Give the samples after the first half minute, and the batches."""
    mesh, samples = field_mesh(options.nodes, max(options.nodes // 60, 1), seed=1), []
    agents = Agents(mesh, options.steered)
    settings = {"max_nodes": options.nodes, "batch_slots": options.batch_slots, "max_lead_ms": 3000}
    calm_collector()
    with mosquitto() as broker, controller(broker.url, **settings) as daemon:
        async with aiomqtt.Client("127.0.0.1", broker.port) as client, asyncio.TaskGroup() as group:
            client.pending_calls_threshold = math.inf
            parts = agents.read_tables(client), agents.send_reports(client)
            tasks = [group.create_task(part) for part in parts]
            for _ in range(2 + math.ceil(options.minutes * 60 / SAMPLE_SECONDS)):
                await asyncio.sleep(SAMPLE_SECONDS)
                samples.append(await asyncio.to_thread(sample, daemon))
            status = await asyncio.to_thread(daemon.status)
            for task in tasks:
                task.cancel()
        for line in [line for line in daemon.output.splitlines() if "standing by" in line][:3]:
            print(line)
    return samples[1:], status["batches"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=5000)
    parser.add_argument("--minutes", type=float, default=3)
    parser.add_argument("--batch-slots", type=int, default=1000, help="the controller's setting")
    parser.add_argument("--steered", action="store_true", help="strict radios with 3 antennas")
    samples, batches = asyncio.run(measure(parser.parse_args()))

    def rise(key):
        return samples[-1][key] - samples[0][key]

    began, ended = samples[0]["at"], samples[-1]["at"]
    covered = sum(max(min(b["end"], ended) - max(b["start"], began), 0) for b in batches)
    memory = [one["process_resident_memory_bytes"] for one in samples]
    fifth = max(len(memory) // 5, 1)
    early, late = statistics.mean(memory[fifth : 2 * fifth]), statistics.mean(memory[-fifth:])
    number = rise("meshslot_batches_total")
    print(f"live agents: at least {min(one['meshslot_live_agents'] for one in samples):.0f}")
    print(f"{number:.0f} batches, which cover {covered / rise('at'):.1%} of the time")
    print(f"planning: {rise('meshslot_planning_seconds_sum') / (number or math.nan):.2f} s a batch")
    print(f"CPU: {rise('process_cpu_seconds_total') / rise('at'):.2f} of a core")
    print(f"memory: at most {max(memory) / 1e6:.0f} MB")
    print(f"memory in the last fifth of the run: {late / early:.3f} of that in the second")


if __name__ == "__main__":
    main()
