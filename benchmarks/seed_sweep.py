"""Simulate one small mesh for each seed under faults, and list the seeds that fail.

Example: nice .venv/bin/python benchmarks/seed_sweep.py --first 1 --seeds 1000 --processes 2
"""

import argparse
import gc
import multiprocessing
import sys
import time
import traceback
from collections import Counter
from functools import partial
from random import Random

from meshslot_controller.planning import airtime, load_kernels
from meshslot_lab.simulator import FAULTS, simulate
from meshslot_lab.simulator.variety import KINDS, varied_simulation

TOTALS = ("batches", "offered", "delivered", "queued", "dropped", "duplicates", "collisions")


def run(options: argparse.Namespace, seed: int) -> Counter[str]:
    began, kind = time.process_time(), KINDS[seed % len(KINDS)]
    simulation, totals = varied_simulation(seed), Counter({f"{kind} seeds": 1})
    try:
        summary = simulate(simulation, options.seconds, Random(seed).sample(FAULTS, options.kinds))
    except Exception:
        failure = traceback.format_exc()
    else:
        failure = summary["failure"]
        totals.update({key: summary[key] for key in (*TOTALS, "contention")})
        totals.update({f"{key} after healing": n for key, n in summary["after_healing"].items()})
        totals["runs that missed a kind of fault"] = 0 in summary["faults"].values()
        totals[f"{kind} seeds with windows"] = simulation.referee.busy_seconds > 0
    if failure:
        for line in simulation.log if options.log else ():
            print(f"{line.at:8.3f} {line.process}: {line.text}")
        print(f"seed {seed} ({kind}) failed: {failure}", flush=True)
    totals["failures"] = bool(failure)
    totals[f"{kind} seeds, CPU ms"] = round(1000 * (time.process_time() - began))
    return totals


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    parser.add_argument("--seeds", type=int, default=1000, help="how many to run")
    parser.add_argument("--processes", type=int, default=1, help="how many at once")
    parser.add_argument("--seconds", type=float, default=40, help="of each run")
    parser.add_argument("--kinds", type=int, default=len(FAULTS), help="draw this many faults")
    parser.add_argument("--log", action="store_true", help="print the log of a failed run")
    options = parser.parse_args()
    load_kernels()
    airtime.load_kernels()
    gc.freeze()
    gc.set_threshold(50_000)
    totals: Counter[str] = Counter()
    seeds = range(options.first, options.first + options.seeds)
    with multiprocessing.get_context("fork").Pool(options.processes) as pool:
        for done, counts in enumerate(pool.imap_unordered(partial(run, options), seeds), 1):
            totals.update(counts)
            if done % 100 == 0:
                print(f"{done} seeds done", file=sys.stderr)
    for name, total in sorted(totals.items()):
        print(f"{name}: {total:,}")
    sys.exit(bool(totals["failures"]))


if __name__ == "__main__":
    main()
