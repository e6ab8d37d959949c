"""What a quiet mesh costs its agents, and how long a lone packet takes there.

sudo .venv/bin/python benchmarks/lab_quiet.py [MESH]
"""

import asyncio
import re
import statistics
import sys
import time
from pathlib import Path

from meshslot_controller.formats import ReadOptions, read_mesh
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.namespaces.lab import running_lab
from meshslot_lab.namespaces.network import check_requirements, inside
from meshslot_lab.services import child_process

FORGETTING_SECONDS = 6
"""Until the agents no longer report the pings with which the lab started."""
QUIET_SECONDS, PINGS = 10, 15
MOST_BYTES, MOST_CORE, MOST_PING_MS = 60e6, 0.05, 200


def cpu_seconds(pid):
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def peak_bytes(pid):
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


async def ping(lab, site):
    # The odd interval keeps pings from falling in step with the batches.
    command = ["ping", "-n", "-c", str(PINGS), "-i", "0.937", site.addresses[0]]
    async with child_process("ping", [*inside(lab.layout.internet), *command]) as child:
        await child.wait_for("transmitted")
    return [float(time) for time in re.findall(r"time=([\d.]+)", "\n".join(child.lines))]


async def measure(mesh):
    async with running_lab(mesh, ControllerSettings()) as lab:
        pids = [agent.process.pid for agent in lab.agents.values()]
        await asyncio.sleep(FORGETTING_SECONDS)
        before, start = {pid: cpu_seconds(pid) for pid in pids}, time.monotonic()
        await asyncio.sleep(QUIET_SECONDS)
        core = max(cpu_seconds(pid) - before[pid] for pid in pids) / (time.monotonic() - start)
        routers = [site for site in lab.layout.reachable() if not site.node.gateway]
        times = await asyncio.gather(*(ping(lab, site) for site in routers))
        memory = max(map(peak_bytes, pids))
    slowest, sent = max(map(statistics.median, times)), PINGS * len(routers)
    print(f"largest agent   {memory / 1e6:.1f} MB, {memory / MOST_BYTES:.2f} of the target")
    print(f"busiest agent   {core:.2%} of a core, {core / MOST_CORE:.2f} of the target")
    print(
        f"slowest router  {slowest:.0f} ms median ping, {slowest / MOST_PING_MS:.2f} of the target"
    )
    print(f"answered        {sum(map(len, times))} of {sent} pings")


if __name__ == "__main__":
    check_requirements()
    file = sys.argv[1] if sys.argv[1:] else Path(__file__).parents[1] / "examples/figure-4.json"
    asyncio.run(measure(read_mesh(Path(file), ReadOptions(), print)))
