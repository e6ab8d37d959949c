#!/usr/bin/env python3
"""Race meshslot against plain Wi-Fi on the same simulated 802.11n air, with kernel TCP.

Needs root, and Debian's libns3-dev, g++, iproute2 and mosquitto. Prints one line of JSON a run.
"""

import argparse
import json
import shutil
import time
from pathlib import Path

from meshes import named
from network import Network, address
from traffic import Traffic

PATIENCE_SECONDS, WARM_UP_SECONDS, LONE_WARM_UP_SECONDS = 90, 8, 2
SHAPED_SHARE = 0.8
WAYS = {"down": ("down",), "up": ("up",), "both": ("down", "up"), "lone": ("down",)}


def wait_for_routers(network: Network, patience: float = PATIENCE_SECONDS) -> float | None:
    """Give the seconds until every router answers."""
    began = time.monotonic()
    with Traffic(network.internet, network.routers) as probe:
        while time.monotonic() < began + patience:
            if probe.run(2)["routers_answering"] == len(network.routers):
                return round(time.monotonic() - began)
    return None


def measure(network: Network, way: str, seconds: float) -> dict:
    """`least` and `mean` are the flows' rates as shares of what a perfect schedule gives."""
    mesh, lone = network.mesh, way == "lone"
    busy = [mesh.farthest()] if lone else mesh.routers
    fair = mesh.fair_mbps(busy) / len(WAYS[way])
    with Traffic(
        network.internet, network.routers, WAYS[way], address(busy[0]) if lone else None
    ) as traffic:
        traffic.run(LONE_WARM_UP_SECONDS if lone else WARM_UP_SECONDS)
        result = traffic.run(seconds)
    mean = result["total_mbps"] / len(busy) / len(WAYS[way])
    return {"least": round(result["least_mbps"] / fair, 2), "mean": round(mean / fair, 2)} | result


def race(
    mesh,
    system,
    *,
    ways=("lone", "down", "up"),
    seconds=20,
    programs=None,
    settings=None,
    radio_only=False,
    kill=(),
    logs=None,
):
    with Network(named(mesh), logs) as network:
        network.build(rts=system.endswith("rts"))
        if system == "meshslot":
            network.start_meshslot(programs, settings or {}, radio_only=radio_only)
        else:
            network.route_plainly()
        if system.startswith("shaped"):
            network.shape(SHAPED_SHARE)
        result = {"mesh": mesh, "system": system, "up_after_s": wait_for_routers(network)}
        if result["up_after_s"] is None:
            return result
        with Traffic(network.internet, network.routers) as quiet:
            quiet.run(4)
            for name in kill if system == "meshslot" else ():
                network.processes[name].kill()
            result["quiet_ping_ms"] = quiet.run(4)["slowest_ping_ms"]
        for way in ways:
            result[way] = measure(network, way, seconds)
        return result | {"air": network.air_counts()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("meshes", nargs="+", help=named.__doc__)
    parser.add_argument(
        "--systems", default="plain,meshslot", help="plain, rts, shaped, shaped-rts or meshslot"
    )
    parser.add_argument(
        "--ways", default="lone,down,up", help="lone, down, up or both; each is one measurement"
    )
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument(
        "--radio-only", action="store_true", help="give routers no management network and no clock"
    )
    parser.add_argument(
        "--kill",
        action="append",
        default=[],
        help="controller or broker: end it once the mesh is up",
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=JSON", help="a controller setting"
    )
    parser.add_argument("--programs", type=Path, help="the folder of meshslot and meshslot-agent")
    parser.add_argument("--logs", type=Path, help="a folder in which to keep configs and logs")
    options = parser.parse_args()
    programs = options.programs or Path(shutil.which("meshslot") or ".venv/bin/meshslot").parent
    settings = {
        key: json.loads(value) for key, value in (item.split("=", 1) for item in options.set)
    }
    for mesh in options.meshes:
        for system in options.systems.split(","):
            result = race(
                mesh,
                system,
                ways=options.ways.split(","),
                seconds=options.seconds,
                programs=programs.resolve(),
                settings=settings,
                radio_only=options.radio_only,
                kill=options.kill,
                logs=options.logs,
            )
            print(json.dumps(result), flush=True)


if __name__ == "__main__":
    main()
