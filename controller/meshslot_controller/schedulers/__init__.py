"""Users' own schedulers, each run in a process of its own and always verified.

A scheduler is a function `(mesh, parents, seconds)` that gives `Slot`s. Its name is
`MODULE:FUNCTION`, or that of an entry point in the group `meshslot.schedulers`.
"""

from meshslot_controller.schedulers.checking import SchedulerError
from meshslot_controller.schedulers.process import load_scheduler, run_scheduler

__all__ = ["SchedulerError", "load_scheduler", "run_scheduler"]
