"""One run: traffic and faults, then traffic alone, then time for the queues to drain."""

from collections.abc import Collection
from typing import Any

from meshslot_agent.core.packet import MAX_AGE_SECONDS
from meshslot_lab.simulator.faults import FAULTS, Faults
from meshslot_lab.simulator.referee import BrokenInvariantError
from meshslot_lab.simulator.simulation import Simulation

SUSTAINABLE_LOAD, LONG_ENOUGH_SECONDS = 0.5, 40.0
"""Up to this load and from this length, less than full service after healing is a failure."""
_REPAIR_SECONDS = 5.0
"""Faults end this long before the last quarter, which a restart needs to become known."""
_DRAIN_LOOK_SECONDS = 0.5


def simulate(simulation: Simulation, seconds: float, faults: Collection[str]) -> dict[str, Any]:
    """Run for `seconds` from the first batch. The summary's `failure` is None if all is well."""
    sim, ledger, referee = simulation, simulation.ledger, simulation.referee
    healed_from, failure = None, None
    try:
        sim.run_until(lambda: referee.batches, within=3 * sim.settings.horizon_seconds + 10)
        sim.start_traffic()
        Faults(sim, 0.75 * seconds - min(_REPAIR_SECONDS, seconds / 8)).schedule(faults)
        sim.run(0.75 * seconds)
        healed_from = ledger.offered
        sim.run(0.25 * seconds)
        sim.stop_traffic()
        end = sim.now + MAX_AGE_SECONDS
        while sim.now < end and sim.accounts()["queued"]:
            sim.run(_DRAIN_LOOK_SECONDS)
        sim.check()
    except BrokenInvariantError as error:
        failure = str(error)
    after = range(ledger.offered if healed_from is None else healed_from, ledger.offered)
    delivered = sum(map(ledger.is_delivered, after))
    is_due = sim.load <= SUSTAINABLE_LOAD and seconds >= LONG_ENOUGH_SECONDS
    if not failure and is_due and delivered < len(after):
        failure = f"full service: {delivered} of {len(after)} packets arrived after healing"
    airtime = referee.busy_seconds + referee.idle_seconds
    return {
        "routers": len(sim.parents),
        "batches": referee.batches,
        **sim.accounts(),
        "collisions": sim.links.medium.fates["collision"],
        "contention": sim.links.wifi.contention,
        "tables": referee.tables,
        "late_tables": referee.late_tables,
        "faults": {kind: sim.chance.counts[kind] for kind in FAULTS if kind in faults},
        "after_healing": {"offered": len(after), "delivered": delivered},
        "copies_dropped": dict(sorted(referee.copies_dropped.items())),
        "mean_delay_seconds": round(ledger.total_delay / max(ledger.delivered, 1), 4),
        "idle_share": round(referee.idle_seconds / (airtime or 1), 4),
        "seed": sim.seed,
        "failure": failure,
    }
