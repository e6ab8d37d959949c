"""Joins a source, the tracker and CSI into the neighbours that an agent reports."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

from meshslot_agent.sensing.iw import IwSource, count_antennas
from meshslot_agent.sensing.settings import SensingSettings
from meshslot_agent.sensing.tracker import Observation, Source, StaticSource, Together, Tracker
from meshslot_protocol.errors import InputError, printable
from meshslot_protocol.messages import Neighbour

if TYPE_CHECKING:
    from meshslot_agent.sensing.csi.channel import Channel, Channels, Sounder

_FORGIVEN_FAILURES = 2
"""For this many failures in a row, the last observations stand."""

log = logging.getLogger("meshslot.agent")


class Sensing:
    def __init__(
        self, settings: SensingSettings, source: Source, antennas: int, sdr: Sounder | None = None
    ) -> None:
        self.antennas = antennas
        self.addresses: dict[str, str] = {}
        """Of the nodes last observed, where the source knows them."""
        self._problems: dict[str, str] = {}
        self._channels: Channels | None = None
        self._source, self._tracker = source, Tracker(settings)
        self._observed: Sequence[Observation] = ()
        self._failures = 0
        if settings.csi_files or sdr:
            from meshslot_agent.sensing.csi import channel

            self._channels = channel.Channels(settings, antennas, sdr, self._complain)

    @classmethod
    async def open(
        cls,
        settings: SensingSettings,
        interface: str | Sequence[str] | None,
        beacons: Source | None = None,
        sdr: Sounder | None = None,
    ) -> Self:
        """Sense as the settings say. `beacons` is used only if they ask for beacons."""
        antennas, source = settings.antennas, beacons
        interfaces = [interface] if isinstance(interface, str) else interface or ()
        if settings.sensing == "static":
            source = StaticSource(settings.neighbours)
        elif settings.sensing == "iw" and interfaces:
            source = Together([IwSource(name, settings.names) for name in interfaces])
            try:
                antennas = antennas or await count_antennas(interfaces[0])
            except InputError as error:
                log.warning("%s; going on with one antenna", printable(str(error)))
        elif settings.sensing == "iw":
            raise InputError('sensing = "iw" needs interface')
        if source is None:
            raise InputError("sensing by beacons needs a radio that sends them")
        return cls(settings, source, antennas or 1, sdr)

    async def neighbours(self) -> list[Neighbour]:
        """Sense once. A failure is logged, and not raised."""
        try:
            self._observed, self._failures = await self._source.observe(), 0
            self._complain("the neighbours", None)
        except InputError as error:
            self._complain("the neighbours", str(error))
            self._failures += 1
            if self._failures > _FORGIVEN_FAILURES:
                self._observed = ()
        self.addresses = {seen.id: seen.address for seen in self._observed if seen.address}
        neighbours = self._tracker.update(self._observed)
        if self._channels is None:
            return neighbours
        await asyncio.to_thread(self._channels.read_files)
        return self._channels.add_to(neighbours)

    def channel(self, neighbour: str, at: float) -> Channel | None:
        """Give the channel for this wall-clock time, if it is known well enough to cancel."""
        return self._channels.channel(neighbour, at) if self._channels else None

    def _complain(self, subject: str, problem: str | None) -> None:
        """Log when a problem comes, changes and goes, rather than every second."""
        if problem == self._problems.get(subject):
            return
        if problem:
            self._problems[subject] = problem
            log.warning("cannot read %s: %s", subject, printable(problem))
        else:
            del self._problems[subject]
            log.info("can read %s again", subject)
