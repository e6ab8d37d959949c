#!/usr/bin/env python3
"""What a radio-only `diamond` still does without controller and broker, and then without a relay.

Needs what race.py needs. Prints one line of JSON, in which null means "not within a minute". The
targets are a `least` of 0.4 without the controller, another path in 10 s, and the relay in 20 s.
"""

import argparse
import json
import re
import shutil
import time
from pathlib import Path

from meshes import named
from network import Network, address
from race import measure, wait_for_routers
from traffic import Traffic

PATIENCE_SECONDS, PROBE_SECONDS = 60, 0.5
RELAYS = 1, 2


def seconds_until_answer(network: Network, node: int) -> float | None:
    began = time.monotonic()
    with Traffic(network.internet, {address(node): network.spaces[node]}) as probe:
        while time.monotonic() < began + PATIENCE_SECONDS:
            if probe.run(PROBE_SECONDS)["routers_answering"]:
                return round(time.monotonic() - began, 1)
    return None


def wait_for_tables(network: Network) -> None:
    """Routers answer before the controller has started, which at first takes some compiling."""
    logs = [network.folder / f"agent-{node}.log" for node in range(network.mesh.size)]
    give_up_at = time.monotonic() + 5 * PATIENCE_SECONDS
    while not all(re.search("is quiet|gives it windows", log.read_text()) for log in logs):
        if time.monotonic() > give_up_at:
            raise SystemExit("some agent got no table from the controller; see why with --logs")
        time.sleep(PROBE_SECONDS)


def sent_bytes(network: Network, node: int) -> int:
    devices = Path(f"/proc/{network.processes[f'agent-{node}'].pid}/net/dev").read_text()
    return int(devices.partition("air0:")[2].split()[8])


def outage(programs: Path, seconds: float, logs: Path | None) -> dict:
    with Network(named("diamond"), logs) as network:
        network.build()
        network.start_meshslot(programs, {}, radio_only=True)
        result = {"up_after_s": wait_for_routers(network)}
        if result["up_after_s"] is None:
            return result
        wait_for_tables(network)
        result["with_controller"] = measure(network, "lone", 10)
        for name in "controller", "broker":
            network.processes[name].kill()
        before = {node: sent_bytes(network, node) for node in RELAYS}
        result["without_controller"] = measure(network, "lone", seconds)
        relay = max(RELAYS, key=lambda node: sent_bytes(network, node) - before[node])
        agent = network.processes[f"agent-{relay}"]
        agent.kill()
        agent.wait()
        result["relay"] = relay
        result["other_path_after_s"] = seconds_until_answer(network, network.mesh.farthest())
        network.start(f"agent-{relay}", relay, *agent.args[4:])  # after `ip netns exec SPACE`
        result["relay_served_after_s"] = seconds_until_answer(network, relay)
        return result | {"air": network.air_counts()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="without the controller")
    parser.add_argument("--programs", type=Path, help="the folder of meshslot and meshslot-agent")
    parser.add_argument("--logs", type=Path, help="a folder in which to keep configs and logs")
    options = parser.parse_args()
    programs = options.programs or Path(shutil.which("meshslot") or ".venv/bin/meshslot").parent
    print(json.dumps(outage(programs.resolve(), options.seconds, options.logs)))


if __name__ == "__main__":
    main()
