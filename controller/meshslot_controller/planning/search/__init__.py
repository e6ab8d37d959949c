"""The `search` planner: shorten the real makespan over the forest and the schedule."""

from meshslot_controller.planning.search.walks import search

__all__ = ["search"]
