"""What the user adds to a mesh file."""

from dataclasses import dataclass

from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_DEMAND


@dataclass(frozen=True)
class ReadOptions:
    antennas: int = 1
    """For nodes that state none."""
    demand: int | None = None
    """For routers that state none. None means 0, or 1 if no node states any demand."""
    uplink_demand: int = 0
    """For routers that state none."""
    gateways: tuple[str, ...] = ()
    """Gateways besides those that the file marks."""
    link_types: tuple[str, ...] = ("wifi",)
    """The types of link to plan with, in formats that give each link a type."""
    min_quality: float = 0.3
    """The quality that a link needs in both directions to carry data, where a file gives it."""

    def __post_init__(self) -> None:
        for flag, packets in ("--demand", self.demand), ("--uplink-demand", self.uplink_demand):
            if not 0 <= (packets or 0) <= MAX_DEMAND:
                raise InputError(f"{flag} is {packets}, not 0 to {MAX_DEMAND}")
        if not 0 <= self.min_quality <= 1:
            raise InputError(f"--min-quality is {self.min_quality}, not 0 to 1")
