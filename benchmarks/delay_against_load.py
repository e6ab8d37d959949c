"""Measure delay against load in the simulator, or with --hour the queues at a load of 0.9.

Example: .venv/bin/python benchmarks/delay_against_load.py --plot delay.svg
"""

import argparse
import gc
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from meshslot_controller.planning import field_mesh, load_kernels
from meshslot_lab.cli.emulation import emulation_settings
from meshslot_lab.simulator import Simulation
from meshslot_lab.simulator.referee import entries_in

PLANNERS = ("paper", "search")
LOADS = (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.4, 1.6)
WARM_UP_SECONDS, MEASURED_SECONDS = 20, 30
STEPS_PER_SECOND = 20_000
KEEPING_UP = 0.97
"""The share of the offered packets that must arrive meanwhile for a delay to be a steady one."""


def started(options: argparse.Namespace, planner: str, load: float) -> Simulation:
    mesh = field_mesh(options.nodes, options.gateways, options.seed, antennas=options.antennas)
    settings = emulation_settings(None, None, {"planner": planner})
    sim = Simulation(mesh, settings, options.seed, load=load, steps_per_second=STEPS_PER_SECOND)
    sim.run_until(lambda: sim.parents, within=10)
    sim.start_traffic()
    return sim


def readings(sim: Simulation) -> tuple[float, ...]:
    ledger, referee = sim.ledger, sim.referee
    airtime = referee.idle_seconds, referee.busy_seconds
    return ledger.offered, ledger.delivered, ledger.total_delay, *airtime


def curve(options: argparse.Namespace, planner: str) -> dict[float, float]:
    """Raise the load until the mesh no longer keeps up."""
    delays = {}
    for load in LOADS:
        sim = started(options, planner, load)
        sim.run(WARM_UP_SECONDS)
        before = readings(sim)
        sim.run(MEASURED_SECONDS)
        offered, delivered, delay, idle, busy = (
            new - old for new, old in zip(readings(sim), before, strict=True)
        )
        print(
            f"{planner}, load {load}: offered {offered / MEASURED_SECONDS:.0f}/s, "
            f"delivered {delivered / MEASURED_SECONDS:.0f}/s, delay {delay / delivered:.3f} s, "
            f"idle {idle / (idle + busy):.2%}",
            flush=True,
        )
        if delivered < KEEPING_UP * offered:
            break
        delays[load] = delay / delivered
    return delays


def hour(options: argparse.Namespace, planner: str) -> None:
    sim = started(options, planner, 0.9)
    for minutes in range(10, 61, 10):
        queued = []
        for _ in range(600):
            sim.run(1)
            queued.append(sim.accounts()["queued"])
        assert sim.leader
        print(
            f"{planner}, to minute {minutes}: queued {sum(queued) / len(queued):.0f} on average "
            f"and {max(queued)} at most, {entries_in(sim.leader.core)} entries in the leader",
            flush=True,
        )
    print(f"{sim.accounts()}, idle for {sim.referee.idle_seconds:.2f} s")


def plot(curves: dict[str, dict[float, float]], path: Path) -> None:
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "meshslot"}):
        figure = Figure(figsize=(6, 3.5), layout="constrained")
        axes = figure.subplots()
        for (planner, delays), marker in zip(curves.items(), "so", strict=True):
            axes.plot(list(delays), list(delays.values()), marker=marker, label=planner)
        axes.set(xlabel="load (1 saturates the paper planner)", ylabel="mean delay in seconds")
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.grid(alpha=0.3)
        axes.legend()
        figure.savefig(path, metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in ("nodes", 20), ("gateways", 3), ("antennas", 2), ("seed", 1):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--hour", choices=PLANNERS, help="run this planner for an hour instead")
    parser.add_argument("--plot", type=Path, help="where to write the picture")
    options = parser.parse_args()
    load_kernels()
    gc.freeze()
    if options.hour:
        hour(options, options.hour)
        return
    curves = {planner: curve(options, planner) for planner in PLANNERS}
    if options.plot:
        plot(curves, options.plot)


if __name__ == "__main__":
    main()
