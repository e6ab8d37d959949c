"""The emulated air. It knows the true topology and what is sent, and never the plan."""

from meshslot_lab.medium.airtime import Airtime
from meshslot_lab.medium.counting import CountingPhysics
from meshslot_lab.medium.ether import Emission, Ether, Fate, Physics
from meshslot_lab.medium.medium import Arrival, Medium

__all__ = [
    "Airtime",
    "Arrival",
    "CountingPhysics",
    "Emission",
    "Ether",
    "Fate",
    "Medium",
    "Physics",
]
