"""Joins a source, the tracker and CSI into the neighbours that an agent reports."""

import logging
from typing import Self

from meshslot_agent.sensing.settings import SensingSettings
from meshslot_agent.sensing.sources import Source, StaticSource
from meshslot_agent.sensing.tracker import Tracker
from meshslot_protocol.errors import InputError
from meshslot_protocol.messages import Neighbour

log = logging.getLogger("meshslot.agent")


class Sensing:
    def __init__(self, settings: SensingSettings, source: Source, antennas: int) -> None:
        self.antennas = antennas
        self.addresses: dict[str, str] = {}
        """Of the nodes last observed, where the source knows them."""
        self._source, self._tracker = source, Tracker(settings)

    @classmethod
    async def open(
        cls, settings: SensingSettings, interface: str | None, beacons: Source | None = None
    ) -> Self:
        """Sense as the settings say. `beacons` is used only if they ask for beacons."""
        source = beacons if settings.sensing == "beacons" else StaticSource(settings.neighbours)
        if source is None:
            raise InputError("sensing by beacons needs a radio that sends them")
        return cls(settings, source, settings.antennas or 1)

    async def neighbours(self) -> list[Neighbour]:
        """Sense once. A failure is logged, and not raised."""
        observations = await self._source.observe()
        self.addresses = {seen.id: seen.address for seen in observations if seen.address}
        return self._tracker.update(observations)
