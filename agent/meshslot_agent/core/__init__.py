"""The agent's logic, without I/O: an event and `now` go in, actions and a deadline come out."""

from meshslot_agent.core.agent import Agent
from meshslot_agent.core.events import (
    TUNNEL,
    Action,
    Arrival,
    Broadcast,
    Burst,
    Delivered,
    Dropped,
    Handover,
    Interface,
    NewDirectory,
    NewTurns,
    OpenBurst,
    Profile,
    Surroundings,
)
from meshslot_agent.core.timetable import Turn

__all__ = [
    "TUNNEL",
    "Action",
    "Agent",
    "Arrival",
    "Broadcast",
    "Burst",
    "Delivered",
    "Dropped",
    "Handover",
    "Interface",
    "NewDirectory",
    "NewTurns",
    "OpenBurst",
    "Profile",
    "Surroundings",
    "Turn",
]
