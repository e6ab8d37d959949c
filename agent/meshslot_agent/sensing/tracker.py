"""Raw observations, and the neighbours that smoothing, thresholds and hysteresis make of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from meshslot_agent.sensing.settings import SensingSettings, as_mac
from meshslot_protocol.messages import Neighbour

_NEW_SHARE = 0.3
"""The weight of each observation in the moving average."""
_DELIVERY_KEPT = 0.75
"""A usable link stays so down to this share of the delivery threshold."""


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


@dataclass(frozen=True, slots=True)
class _Track:
    signal: float | None = None
    delivery: float | None = None
    interferes: bool = False
    good: bool = False


class Tracker:
    def __init__(self, settings: SensingSettings) -> None:
        self._settings = settings
        macs = {mac for name in settings.blocked if (mac := as_mac(name))}
        self._blocked = {*settings.blocked, *(settings.names.get(mac, mac) for mac in macs)}
        self._tracks: dict[str, _Track] = {}

    def update(self, observations: Iterable[Observation]) -> list[Neighbour]:
        """Take one round of observations, and list the nodes that interfere, by id."""
        heard = {seen.id: seen for seen in observations}
        self._tracks = {
            name: self._follow(self._tracks.get(name, _Track()), seen)
            for name, seen in heard.items()
        }
        return [
            Neighbour(
                id=name,
                usable=track.good and not heard[name].blocked and name not in self._blocked,
                signal_dbm=None if track.signal is None else round(track.signal, 1),
                streams=heard[name].streams,
            )
            for name, track in sorted(self._tracks.items())
            if track.interferes
        ]

    def _follow(self, old: _Track, seen: Observation) -> _Track:
        settings = self._settings
        signal = _smooth(old.signal, seen.signal_dbm)
        delivery = _smooth(old.delivery, seen.delivery)
        interferes_from = settings.interferes_dbm - settings.hysteresis_db * old.interferes
        usable_from = settings.usable_dbm - settings.hysteresis_db * old.good
        delivery_from = settings.usable_delivery * (_DELIVERY_KEPT if old.good else 1)
        # Interference must be known before it matters, so one loud observation is enough.
        loud = seen.signal_dbm is not None and seen.signal_dbm >= settings.interferes_dbm
        interferes = loud or _reaches(signal, interferes_from)
        good = _reaches(signal, usable_from) and _reaches(delivery, delivery_from)
        return _Track(signal, delivery, interferes, good)


def limited(neighbour: Neighbour, streams: int) -> Neighbour:
    return neighbour.model_copy(update={"streams": min(streams, neighbour.streams or streams)})


def _smooth(average: float | None, value: float | None) -> float | None:
    if average is None or value is None:
        return average if value is None else value
    return average + _NEW_SHARE * (value - average)


def _reaches(value: float | None, threshold: float) -> bool:
    return value is None or value >= threshold
