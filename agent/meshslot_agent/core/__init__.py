"""The agent's logic, without I/O: an event and `now` go in, actions and a deadline come out."""

from meshslot_agent.core.agent import Agent
from meshslot_agent.core.events import (
    Action,
    Burst,
    Delivered,
    Dropped,
    Handover,
    NewDirectory,
    NewTurns,
    Profile,
    Surroundings,
)
from meshslot_agent.core.timetable import Turn

__all__ = [
    "Action",
    "Agent",
    "Burst",
    "Delivered",
    "Dropped",
    "Handover",
    "NewDirectory",
    "NewTurns",
    "Profile",
    "Surroundings",
    "Turn",
]
