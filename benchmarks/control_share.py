"""Measure control's share of the airtime in simulated radio-only meshes of growing size.

Control is beacons, time probes, and MQTT with its TCP and link headers. Acknowledgements and polls
are shared between control and users by the airtime of each. A share is of the time around one
radio: all that it sends or hears, with the wait for the channel.

Example: nice .venv/bin/python benchmarks/control_share.py --nodes 10 50 200
"""

import argparse
import gc
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from random import Random

from meshslot_agent.core import beacons, link
from meshslot_controller.planning import Mesh, airtime, field_mesh, load_kernels
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.medium.airtime import HEADER_BYTES
from meshslot_lab.simulator import Simulation
from meshslot_lab.simulator.tcp import FILLER
from meshslot_lab.simulator.wifi import Radio

MBPS = 6.5, 13.0, 19.5, 26.0, 39.0
RUN_BYTES = 24
"""So many equal bytes in a row are a packet's contents, and no header."""


class Meter:
    """Tells frames apart by their bytes: users' packets are zeros, and MQTT's are `FILLER`."""

    def __init__(self) -> None:
        self.seconds: dict[Radio, Counter[str]] = defaultdict(Counter)

    def note(self, radio: Radio, frames: Sequence[bytes], seconds: float) -> None:
        per_byte = seconds / sum(len(frame) + HEADER_BYTES for frame in frames)
        for frame in frames:
            if frame[0] == beacons.MARK or link.is_probe(frame):
                parts = {"control": 1}
            else:
                mqtt, users = (frame.count(byte * RUN_BYTES) for byte in (FILLER, b"\0"))
                parts = {"control": mqtt, "users": users, "shared": not mqtt + users}
            for kind, part in parts.items():
                size = (len(frame) + HEADER_BYTES) * part / sum(parts.values())
                self.seconds[radio][kind] += size * per_byte

    def control_around(self, radio: Radio) -> float:
        heard = sum((self.seconds[other] for other in radio.near), Counter[str]())
        control = heard["control"]
        return control + heard["shared"] * control / (control + heard["users"] or 1)


def measure(sim: Simulation, seconds: float) -> str:
    meter, wifi = Meter(), sim.links.wifi
    wifi.watch = meter.note
    sim.run(seconds)
    wifi.watch = None
    radios = [radio for some in wifi.radios.values() for radio in some.values()]
    shares = [meter.control_around(radio) / seconds for radio in radios]
    return f"{statistics.mean(shares):.1%} | {max(shares):.1%}"


def row(nodes: int, options: argparse.Namespace) -> str:
    gateways, random = -(-nodes // options.per_gateway), Random(options.seed)
    field = field_mesh(nodes, gateways, options.seed, degree=4)
    mesh = Mesh(field.nodes.values(), [replace(x, mbps=random.choice(MBPS)) for x in field.links])
    settings = ControllerSettings.model_construct()
    sim = Simulation(mesh, settings, options.seed, controllers=1, radio_only=True)
    if not sim.run_until(lambda: all(agent.table for agent in sim.agents.values()), within=60):
        raise SystemExit(f"not all of {nodes} nodes have a table after 60 s")
    joined = sim.now
    sim.run(4)
    quiet = measure(sim, options.seconds)
    sim.set_load(options.load)
    sim.run(4)
    before = sim.referee.busy_seconds
    busy = measure(sim, options.seconds)
    windows = "yes" if sim.referee.busy_seconds > before else "no"
    return f"| {nodes} | {gateways} | {joined:.1f} s | {quiet} | {busy} | {windows} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[10, 25, 50, 100, 200])
    parser.add_argument("--per-gateway", type=int, default=25, help="nodes for each gateway")
    parser.add_argument("--load", type=float, default=2.0, help="of the busy mesh")
    parser.add_argument("--seconds", type=float, default=6.0, help="of each measurement")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    load_kernels()
    airtime.load_kernels()
    gc.freeze()
    print("| nodes | gateways | joined | quiet, mean | most | busy, mean | most | windows |")
    print("| --- " * 8 + "|")
    for nodes in options.nodes:
        print(row(nodes, options), flush=True)


if __name__ == "__main__":
    main()
