"""UDP and TCP over a three-hop chain in the lab, against what its schedule can carry.

    sudo .venv/bin/python benchmarks/lab_chain.py [--up] [--congestion bbr] [--antennas 2]

The schedule is read from the tables on the broker, and sending times from tcpdump.
"""

import argparse
import asyncio
import contextlib
import json
import statistics
import sys
import time
from bisect import bisect_right
from collections import defaultdict
from itertools import pairwise

from meshslot_controller.planning import Link, Mesh, Node
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.namespaces.lab import running_lab
from meshslot_lab.namespaces.layout import AIR, INTERNET_ADDRESSES
from meshslot_lab.namespaces.network import check_requirements, inside
from meshslot_lab.services import child_process
from meshslot_protocol.messages import Table
from meshslot_protocol.settings import parse_broker

CHAIN = "g", "a", "b", "r"
WARM_UP, SECONDS = 4, 10
DATA_FRAMES = "ip6 and udp and ip6[48] = 1 and ip6[49] != 0"
PRINT_TABLES = """
import sys
from paho.mqtt.subscribe import callback
def show(client, data, message):
    print(message.topic.split("/")[-2], message.payload.decode(), flush=True)
callback(show, "meshslot/v1/+/agents/+/table", hostname=sys.argv[1], port=int(sys.argv[2]))
"""


class Witness:
    """What each node was granted, and when it really sent."""

    def __init__(self):
        self.slots = defaultdict(list)
        self.departures = defaultdict(list)
        self.router_frames = defaultdict(list)

    def note_table(self, line):
        node, _, payload = line.partition(" ")
        table = Table.decode(payload.encode())
        for first in range(0, table.slots * table.rounds, table.slots):
            for duty in table.duties:
                start = table.start + (first + duty.slot) * table.slot_ms / 1000
                if duty.send:
                    self.slots[node].append(start)
                if node == CHAIN[-1]:
                    frames = sum(grant.frames for grant in duty.send or duty.receive)
                    self.router_frames[duty.direction] += [start] * frames

    def note_packet(self, node, line):
        if line[:1].isdigit() and " UDP" in line:
            self.departures[node].append(float(line.split()[0]))

    def frames_a_second(self, direction, start):
        return sum(start <= at < start + SECONDS for at in self.router_frames[direction]) / SECONDS

    def offsets(self):
        """How long after the start of its sender's latest slot each frame left."""
        return sorted(
            at - self.slots[node][bisect_right(self.slots[node], at) - 1]
            for node, times in self.departures.items()
            for at in times
        )


async def transfer(lab, upward, *options):
    """Give the bytes a second at the receiver, when measuring began, and the median ping."""
    receiver, sender = inside(lab.layout.sites[CHAIN[-1]].namespace), inside(lab.layout.internet)
    address = INTERNET_ADDRESSES[0]
    if upward:
        receiver, sender, address = sender, receiver, lab.layout.sites[CHAIN[-1]].addresses[0]
    server = [*sender, "iperf3", "--server", "--one-off", "--forceflush"]
    client = [*receiver, "iperf3", "--client", address, "--reverse", "--json", *options]
    client += ["--time", str(WARM_UP + SECONDS)]
    async with child_process("iperf3", server, patience=0) as serving:
        await serving.wait_for("listening")
        async with child_process("iperf3", client) as running:
            await serving.wait_for("connected to")
            await asyncio.sleep(WARM_UP)
            start = time.time()
            async with child_process("ping", [*receiver, "ping", "-i", "0.5", address]) as ping:
                await running.wait_for("^}")
    result = json.loads("".join(line for line in running.lines if not line.startswith("warning")))
    intervals = [one["sum"] for one in result["intervals"][WARM_UP:]]
    rate = sum(one["bytes"] for one in intervals) / sum(one["seconds"] for one in intervals)
    pings = [float(line.split("time=")[1].split()[0]) for line in ping.lines if "time=" in line]
    return rate, start, statistics.median(pings)


async def watch(stack, lab, witness):
    (host, port), _ = parse_broker(lab.broker)
    command = [*inside(lab.layout.control), sys.executable, "-c", PRINT_TABLES, host, str(port)]
    tables = child_process("the subscriber", command, on_line=witness.note_table)
    await (await stack.enter_async_context(tables)).wait_for("start")
    # Until the batches that were pushed before the subscription have run.
    await asyncio.sleep(1)
    for node, site in lab.layout.sites.items():
        command = [*inside(site.namespace), "tcpdump", "-i", AIR, "-Q", "out", "-ttnl", "-s", "99"]
        capture = child_process(
            "tcpdump",
            [*command, DATA_FRAMES],
            on_line=lambda line, node=node: witness.note_packet(node, line),
        )
        await (await stack.enter_async_context(capture)).wait_for("listening on")


async def measure(upward, congestion, antennas):
    nodes = [Node(name, gateway=name == CHAIN[0], antennas=antennas) for name in CHAIN]
    mesh = Mesh(nodes, [Link(*ends) for ends in pairwise(CHAIN)])
    settings, witness = ControllerSettings(), Witness()
    slot = settings.slot_ms / 1000
    # No two of the three hops can share a slot at full rate.
    ideal = antennas * settings.slot_bytes / (3 * slot)
    async with running_lab(mesh, settings) as lab, contextlib.AsyncExitStack() as stack:
        await watch(stack, lab, witness)
        tcp, _, ping = await transfer(lab, upward, "--congestion", congestion)
        udp, start, _ = await transfer(lab, upward, "--udp", "-l", "1472", "-b", str(8 * ideal))
    frames = witness.frames_a_second("up" if upward else "down", start)
    capacity, offsets = frames * settings.slot_bytes, witness.offsets()
    in_slot = sum(0 <= offset < slot for offset in offsets)
    print(f"saturated schedule  {capacity * 8e-6:.3f} Mbit/s, {capacity / ideal:.1%} of the ideal")
    print(f"UDP payload         {udp * 8e-6:.3f} Mbit/s, {udp / capacity:.1%} of the schedule")
    print(f"TCP payload         {tcp * 8e-6:.3f} Mbit/s, {tcp / capacity:.1%} of the schedule")
    print(f"ping during TCP     {ping:.0f} ms, with {congestion}")
    print(f"frames in slot      {in_slot} of {len(offsets)}, {in_slot / len(offsets):.2%}")
    median, last = statistics.median(offsets) * 1000, offsets[-1] * 1000
    print(f"left after          {median:.2f} ms of the slot (median), {last:.2f} ms (latest)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--up", action="store_true", help="send from the router")
    parser.add_argument("--congestion", default="cubic", help="TCP's congestion control")
    parser.add_argument("--antennas", type=int, default=1)
    arguments = parser.parse_args()
    check_requirements()
    asyncio.run(measure(arguments.up, arguments.congestion, arguments.antennas))
