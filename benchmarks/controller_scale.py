"""The controller's CPU and memory with 1,000 agents that come and go.

    PYTHONPATH=tests .venv/bin/python benchmarks/controller_scale.py [--minutes 10]

The controller and Mosquitto are real. One client plays all agents, so that the controller has a
core to itself: each reports once a second, with traffic both ways, and every second one of them
leaves for five seconds and returns as a new process.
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
from meshslot_protocol.messages import Presence, Queue, Report
from meshslot_protocol.topics import Topics
from support.daemons import controller
from support.mosquitto import mosquitto

TOPICS = Topics("default")
MOST_BYTES, AWAY_SECONDS, SAMPLE_SECONDS = 500e6, 5, 10


async def play(mesh, port, serving):
    """`serving` is filled in from outside, with each gateway's routers."""
    random, heard = Random(1), true_neighbours(mesh)
    boots, back_at = dict.fromkeys(mesh.ids, 0), dict.fromkeys(mesh.ids, 0)
    queues = [Queue(frames=frames, waiting=frames, rate=0.3) for frames in (0, 0, 1, 2)]
    async with aiomqtt.Client("127.0.0.1", port) as client:
        # The client's own timeout can swallow a cancellation on Python 3.11.
        publish, began = partial(client.publish, timeout=math.inf), time.monotonic()
        for second in count(1):
            leaving = random.choice(mesh.ids)
            will = Presence(
                version=1, node=leaving, boot=boots[leaving], connection=1, online=False
            )
            await publish(TOPICS.of(leaving, "presence"), will.encode())
            boots[leaving], back_at[leaving] = second, second + AWAY_SECONDS
            for place, (name, node) in enumerate(mesh.nodes.items()):
                if back_at[name] > second:
                    continue
                report = Report(
                    version=1,
                    node=name,
                    boot=boots[name],
                    connection=1,
                    sequence=second,
                    time=time.time(),
                    clock_error=0.0,
                    antennas=node.antennas,
                    gateway=node.gateway,
                    neighbours=heard[name],
                    up=random.choice(queues),
                    down={router: random.choice(queues) for router in serving.get(name, ())},
                    epoch=2**40,  # as if it had seen every table, so that no backlog is discounted
                    table_delay=0.3,
                )
                await publish(TOPICS.of(name, "report"), report.encode())
                if place % 50 == 0:
                    await asyncio.sleep(began + second + place / len(mesh.ids) - time.monotonic())


def sample(daemon, serving):
    nodes = daemon.status()["nodes"]
    for gateway in (node["id"] for node in nodes if node["gateway"]):
        serving[gateway] = [n["id"] for n in nodes if n["parent"] and n["served_by"] == gateway]
    families = text_string_to_metric_families(daemon.get("/metrics"))
    return {one.name: one.value for f in families for one in f.samples} | {"at": time.monotonic()}


async def measure(nodes, minutes):
    mesh, serving, samples = field_mesh(nodes, nodes // 60, seed=1), {}, []
    with mosquitto() as broker, controller(broker.url) as daemon:
        playing = asyncio.create_task(play(mesh, broker.port, serving))
        for _ in range(2 + round(minutes * 60 / SAMPLE_SECONDS)):
            await asyncio.sleep(SAMPLE_SECONDS)
            samples.append(await asyncio.to_thread(sample, daemon, serving))
        playing.cancel()
        await asyncio.wait([playing])  # its client must leave before the broker does
    return samples[1:]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=1000)
    parser.add_argument("--minutes", type=float, default=10)
    options = parser.parse_args()
    samples = asyncio.run(measure(options.nodes, options.minutes))

    def rise(key):
        return samples[-1][key] - samples[0][key]

    memory = [one["process_resident_memory_bytes"] for one in samples]
    fifth = max(len(memory) // 5, 1)
    early, late = statistics.mean(memory[fifth : 2 * fifth]), statistics.mean(memory[-fifth:])
    batches = rise("meshslot_batches_total")
    print(f"{batches:.0f} batches, {rise('meshslot_forest_changes_total'):.0f} forest changes")
    print(f"planning: {rise('meshslot_planning_seconds_sum') / batches:.2f} s a batch")
    print(f"CPU: {rise('process_cpu_seconds_total') / rise('at'):.2f} of a core")
    print(f"memory: at most {max(memory) / 1e6:.0f} MB, {max(memory) / MOST_BYTES:.2f} of 500 MB")
    print(f"memory in the last fifth of the run: {late / early:.3f} of that in the second")


if __name__ == "__main__":
    main()
