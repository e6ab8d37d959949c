"""Length and planning time of each planner, from 30 to 10,000 nodes.

Also prints what a controller's batch gains, what ten times the packets cost, and the peak memory.
Run it on an idle machine:

    .venv/bin/python benchmarks/planners.py
"""

import argparse
import gc
import resource
import time
from statistics import mean

from meshslot_controller.planning import Mesh, Plan, Planner, field_mesh, load_kernels, plan, verify
from meshslot_controller.planning.budget import Deadline
from meshslot_controller.planning.colouring import algo_pb
from meshslot_controller.planning.search import search

GATEWAYS = {30: 2, 100: 4, 1000: 16, 10_000: 160}
MOST_EXACT_NODES = 30


def timed(mesh: Mesh, planner: Planner, budget_ms: float | None = None) -> tuple[Plan, float]:
    began = time.perf_counter()
    made = plan(mesh, planner, budget_ms=budget_ms)
    return made, (time.perf_counter() - began) * 1000


def compare(nodes: int, seeds: int) -> None:
    meshes = [field_mesh(nodes, GATEWAYS[nodes], seed) for seed in range(seeds)]
    runs: list[tuple[Planner, float | None]] = [("paper", None), ("schetree", None)]
    runs += [("search", budget_ms) for budget_ms in (5, 50, 200, 1000)]
    if nodes <= MOST_EXACT_NODES:
        runs.append(("exact", 3000))
    papers = [plan(mesh, "paper").makespan for mesh in meshes]
    for planner, budget_ms in runs:
        lengths, to_bound, times = [], [], []
        for mesh in meshes:
            made, ms = timed(mesh, planner, budget_ms)
            if violations := verify(mesh, made):
                raise SystemExit(f"{planner} on {nodes} nodes: {violations[0]}")
            lengths.append(made.makespan)
            to_bound.append(made.makespan / made.lower_bound)
            times.append(ms)
        to_paper = mean(length / paper for length, paper in zip(lengths, papers, strict=True))
        print(
            f"{nodes:6} {planner:9} {budget_ms or '':>6} {mean(lengths):7.1f} {to_paper:7.2f}"
            f" {mean(to_bound):7.2f} {mean(times):8.1f} {max(times):8.1f}",
            flush=True,
        )


def batches(seeds: int) -> None:
    """As the controller plans: a forest searched beforehand, then new demand on one thread."""
    to_paper: dict[int, list[float]] = {0: [], 5: [], 50: []}
    for seed in range(seeds):
        typical = field_mesh(100, 4, seed, demand=5, uplink_demand=5)
        mesh = field_mesh(100, 4, seed, demand=(0, 10), uplink_demand=(0, 10))
        start = algo_pb(mesh, plan(typical, steps=100_000).schedule.parent)
        for budget_ms, ratios in to_paper.items():
            deadline = Deadline(time.perf_counter() + budget_ms / 1000, time.perf_counter)
            found = search(mesh, start, deadline, keep_forest=True, threads=1)
            ratios.append(found.makespan / plan(mesh, "paper").makespan)
    for budget_ms, ratios in to_paper.items():
        print(f"a batch on a searched forest, {budget_ms} ms: {mean(ratios):.2f} of paper")


def ten_times_the_packets(nodes: int) -> float:
    light = field_mesh(nodes, GATEWAYS[nodes], seed=0)
    heavy = light.with_demand(10 * light.down, light.up)
    light_ms, heavy_ms = (min(timed(m, "paper")[1] for _ in range(5)) for m in (light, heavy))
    return heavy_ms / light_ms


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", choices=GATEWAYS, default=list(GATEWAYS))
    parser.add_argument("--seeds", type=int, default=3, help="meshes of each size")
    options = parser.parse_args()
    for planner in "paper", "schetree", "search", "exact":
        load_kernels(planner)
    # As `meshslot plan` does: a full collection over numba's objects takes about 40 ms.
    gc.freeze()
    print(" nodes planner   budget   slots  /paper  /bound  mean ms  most ms")
    for nodes in options.nodes:
        compare(nodes, options.seeds)
    batches(options.seeds)
    for nodes in options.nodes:
        ratio = ten_times_the_packets(nodes)
        print(f"paper, {nodes} nodes: ten times the packets take {ratio:.1f} times as long")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
