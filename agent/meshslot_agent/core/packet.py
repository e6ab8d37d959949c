"""A packet in the mesh's care."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

MAX_AGE_SECONDS = 30.0


class Way(IntEnum):
    DOWN = 1
    UP = 2
    DETOUR = 3
    """Meant for a router, but going up first because the forest changed under it."""


@dataclass(slots=True, eq=False)
class Packet:
    """Times are on its holder's monotonic clock."""

    data: bytes
    way: Way
    router: str
    """Its origin on the way up, and otherwise its destination."""
    born: float
    """When it entered the mesh."""
    segment: int = 0
    """For an offloaded TCP packet, the size of its segments."""
    control: bool = False
    """Whether it is to or from the broker."""
    leaving: bool = False
    """Whether it is for the wired side."""
    gateway: str = ""
    """This and the next two are set when it is first sent, so that one process sees all copies."""
    boot: int = 0
    """The short incarnation of the node that is to deliver it, or 0 for any."""
    number: int = 0
    hops: int = 0
    queued: float = 0.0


class Supply(Protocol):
    """Where a link takes packets from, at the moment of sending."""

    def take(self, like: Packet | None = None) -> Packet | None:
        """Give the next packet; with `like`, the next of that one's router."""

    def put_back(self, packet: Packet) -> None: ...


def short(boot: int) -> int:
    """An incarnation as frames name it. It is never 0."""
    return boot & 0xFFFFFFFF or 1
