"""Work that takes too long for an event loop."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from meshslot_controller.planning.budget import Budget

Budgets = Callable[[float], Budget]
"""Turns seconds from now into a search budget: a deadline in a daemon, steps in a simulator."""


class Job(ABC):
    """Touches nothing but its own frozen input, so it may run in any thread."""

    @abstractmethod
    def run(self, budgets: Budgets) -> object:
        """Give the result for `Controller.on_done`."""
