"""The production cores in virtual time, under faults, with the invariants checked from outside.

    run (seconds, faults, summary) -> faults -> simulation (the script's handle on a whole mesh)
        agents, controllers: processes with clocks, joined by the broker, the air and the wire
        links: strict radios on the medium, carrier-sensing ones in wifi, and cables
        in_band, tcp: where there are only radios, the way to the broker through the agents
        referee: watches them all, and raises `BrokenInvariantError`

All chance comes from one seeded generator and all order from one timeline, so a run repeats.
"""

from meshslot_lab.simulator.faults import FAULTS
from meshslot_lab.simulator.referee import BrokenInvariantError
from meshslot_lab.simulator.run import simulate
from meshslot_lab.simulator.simulation import Simulation

__all__ = ["FAULTS", "BrokenInvariantError", "Simulation", "simulate"]
