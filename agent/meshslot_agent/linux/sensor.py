"""All that a real node senses: its neighbours, its interfaces, its clock and its wired side."""

import logging
import time
from typing import TYPE_CHECKING

from meshslot_agent.core import Interface, Surroundings
from meshslot_agent.linux.kernel import clock_error
from meshslot_agent.linux.links import is_running
from meshslot_agent.linux.radio import UdpRadio
from meshslot_agent.linux.wifi import Driver
from meshslot_agent.sensing import Sensing, SensingSettings
from meshslot_agent.settings import AgentSettings
from meshslot_protocol.messages import Neighbour

if TYPE_CHECKING:
    from meshslot_agent.steering import Sdr

_LISTEN_SECONDS = 0.9
"""Neighbours answer a newcomer's beacons at once, so by then all have been heard."""
_LINK_STATES = {None: "no longer heard", False: "heard, but not usable", True: "usable"}

log = logging.getLogger("meshslot.agent")


class NodeSensor:
    """Its `settings` may be replaced at any time."""

    def __init__(
        self, settings: AgentSettings, sensing: Sensing, radio: UdpRadio, sdr: "Sdr | None" = None
    ) -> None:
        self.settings = self._followed = settings
        self.sensing, self._radio, self._sdr = sensing, radio, sdr
        self._last = Surroundings((), clock_error=0.0)
        self._drivers = {name: Driver(name) for name in settings.radios}
        self._complete_at = time.monotonic() + _LISTEN_SECONDS * bool(settings.interfaces)

    async def sense(self) -> Surroundings:
        await self._follow_settings()
        neighbours = [self._emulate(neighbour) for neighbour in await self.sensing.neighbours()]
        settings, uplink = self.settings, self.settings.wired_interface
        self._radio.locate(self.sensing.addresses, guessed=settings.sensing == "iw")
        interfaces = {name: await self._describe(name) for name in settings.interfaces or [""]}
        sensed = Surroundings(
            neighbours,
            clock_error(settings.clock),
            wired=not uplink or is_running(uplink),
            interfaces=interfaces,
            mesh_time=settings.clock == "auto" and not self._sdr,
            complete=time.monotonic() >= self._complete_at,
        )
        self._log_changes(self._last, sensed)
        self._last = sensed
        return sensed

    async def _describe(self, name: str) -> Interface:
        settings, driver = self.settings, self._drivers.get(name)
        datagram_bytes, mac = self._radio.ports[name].look()
        if driver:
            await driver.refresh(settings.names)
        return Interface(
            datagram_bytes=None if self._sdr else datagram_bytes,
            beacons=bool(name or (settings.neighbours and not settings.is_strict)),
            cable=name in settings.cables,
            channel=settings.channels.get(name) or (driver.channel if driver else None),
            mac=mac,
            mbps=settings.mbps,
            rates=driver.rates if driver else {},
        )

    async def _follow_settings(self) -> None:
        old, new = self._followed, self.settings
        self._followed = new
        if any(getattr(old, key) != getattr(new, key) for key in SensingSettings.model_fields):
            self.sensing = await Sensing.open(new, new.radios, self._radio, self._sdr)

    def _emulate(self, neighbour: Neighbour) -> Neighbour:
        streams = self.settings.emulated_streams.get(neighbour.id)
        known = {"csi": True, "streams": streams}
        return neighbour.model_copy(update=known) if streams else neighbour

    def _log_changes(self, old: Surroundings, new: Surroundings) -> None:
        before, after = ({n.id: n.usable for n in sensed.neighbours} for sensed in (old, new))
        for node in sorted(before.keys() | after.keys()):
            if before.get(node) != (usable := after.get(node)):
                log.info("neighbour %r is %s", node, _LINK_STATES[usable])
        if new.clock_error is None and old.clock_error is not None and not new.mesh_time:
            log.warning(
                "the clock is not synchronised, so this node gets no windows; run chrony or PTP, "
                'or set clock = "auto" for mesh time'
            )
        elif new.clock_error is not None and old.clock_error is None:
            log.info("the clock is synchronised to %.3f ms", new.clock_error * 1000)
        if new.wired != old.wired:
            level, state = (
                (logging.INFO, "up") if new.wired else (logging.WARNING, "down, or missing")
            )
            log.log(level, "the uplink %s is %s", self.settings.wired_interface, state)
