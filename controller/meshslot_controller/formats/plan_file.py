"""Plans as JSON."""

from typing import Any

from meshslot_controller.planning import Plan


def plan_to_json(plan: Plan, **more: object) -> dict[str, Any]:
    """Describe a plan, with `more` keys before its long lists."""
    return {
        "makespan": plan.makespan,
        "lower_bound": plan.lower_bound,
        **more,
        "loads": plan.loads,
        "parents": plan.parents,
        "unreachable": plan.unreachable,
        "slots": [
            {
                "direction": direction,
                "transmissions": [
                    {"from": sender, "to": receiver, "router": router, "packets": packets}
                    for sender, receiver, router, packets in transmissions
                ],
            }
            for direction, transmissions in plan.slots
        ],
    }
