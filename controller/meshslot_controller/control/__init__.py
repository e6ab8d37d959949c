"""The controller's logic, without I/O: an event and `now` go in, actions and a deadline come out.

    reports -> registry -> survey -> view (mesh, forest) -> demand -> batch -> tables

The registry and the leadership are kept event by event. Everything from the survey on is a `Job`:
a pure function of frozen data, which a shell runs away from its event loop.
"""

from meshslot_controller.control.controller import Action, Controller
from meshslot_controller.control.jobs import Budgets, Job
from meshslot_controller.control.pipeline import BatchSummary
from meshslot_controller.control.status import NodeStatus, Status, status_of

__all__ = [
    "Action",
    "BatchSummary",
    "Budgets",
    "Controller",
    "Job",
    "NodeStatus",
    "Status",
    "status_of",
]
