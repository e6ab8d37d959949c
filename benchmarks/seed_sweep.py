"""Simulate one small mesh for each seed under faults, and stop at the first failure.

Example: nice .venv/bin/python benchmarks/seed_sweep.py --seeds 1000
"""

import argparse
import gc
import sys
import time
from collections import Counter
from random import Random

from meshslot_controller.planning import load_kernels
from meshslot_lab.simulator import FAULTS, simulate
from meshslot_lab.simulator.variety import varied_simulation

TOTALS = ("batches", "tables", "offered", "delivered", "queued", "dropped")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    parser.add_argument("--seeds", type=int, default=1000, help="how many to run")
    parser.add_argument("--seconds", type=float, default=40, help="of each run")
    parser.add_argument("--kinds", type=int, default=len(FAULTS), help="draw this many faults")
    parser.add_argument("--log", action="store_true", help="print the log of a failed run")
    options = parser.parse_args()
    load_kernels()
    gc.freeze()
    totals: Counter[str] = Counter()
    for done, seed in enumerate(range(options.first, options.first + options.seeds), 1):
        simulation = varied_simulation(seed)
        try:
            summary = simulate(
                simulation, options.seconds, Random(seed).sample(FAULTS, options.kinds)
            )
        except Exception as error:
            error.add_note(f"seed {seed} failed")
            raise
        if summary["failure"]:
            for line in simulation.log if options.log else ():
                print(f"{line.at:8.3f} {line.process}: {line.text}")
            sys.exit(f"seed {seed} failed: {summary['failure']}")
        totals.update({key: summary[key] for key in (*TOTALS, "duplicates", "collisions")})
        totals.update({f"{key} after healing": n for key, n in summary["after_healing"].items()})
        totals["runs that missed a kind of fault"] += 0 in summary["faults"].values()
        if done % 100 == 0:
            print(f"{done} seeds in {time.process_time():.0f} CPU seconds", file=sys.stderr)
    for name, total in totals.items():
        print(f"{name}: {total:,}")
    print(f"{options.seeds} seeds passed in {time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main()
