"""What the demo and the simulator share: nodes made from a mesh, traffic, and its accounts."""

from meshslot_lab.emulation.ledger import Ledger, Packet
from meshslot_lab.emulation.nodes import profiles, true_neighbours
from meshslot_lab.emulation.traffic import Offer, Traffic, saturating_rate

__all__ = [
    "Ledger",
    "Offer",
    "Packet",
    "Traffic",
    "profiles",
    "saturating_rate",
    "true_neighbours",
]
