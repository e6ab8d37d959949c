"""Where raw observations of neighbours come from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True, slots=True)
class Observation:
    """A node that is heard now. With neither a signal nor a delivery ratio, its link is good."""

    id: str
    signal_dbm: float | None = None
    delivery: float | None = None
    """The share of its recent beacons that arrived, from 0 to 1."""
    blocked: bool = False
    """Whether it cannot carry data, however well it is heard."""
    address: str | None = None
    """Its IP address on the mesh interface."""
    streams: int | None = None
    """A limit on parallel streams, such as the receive chains that hear it."""


class Source(Protocol):
    async def observe(self) -> Sequence[Observation]:
        """List who is heard now, or raise `InputError`. It is called about once a second.

        A node that is left out stops being usable at once.
        """


class StaticSource:
    def __init__(self, addresses: Mapping[str, str]) -> None:
        self._all = [Observation(name, address=at or None) for name, at in addresses.items()]

    async def observe(self) -> Sequence[Observation]:
        return self._all


class Together:
    """Several radios' sources. A node that more than one hears counts by the best."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = sources

    async def observe(self) -> Sequence[Observation]:
        heard = [seen for source in self._sources for seen in await source.observe()]
        heard.sort(key=lambda seen: (not seen.blocked, seen.signal_dbm or 0))
        return list({seen.id: seen for seen in heard}.values())
