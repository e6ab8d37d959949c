"""Everything that a real node senses: its neighbours, its clock and its wired side."""

import logging
from typing import TYPE_CHECKING

from meshslot_agent.core import Surroundings
from meshslot_agent.linux.kernel import clock_error
from meshslot_agent.linux.links import is_running
from meshslot_agent.linux.radio import UdpRadio
from meshslot_agent.sensing import Sensing, SensingSettings
from meshslot_agent.settings import AgentSettings
from meshslot_protocol.messages import Neighbour

if TYPE_CHECKING:
    from meshslot_agent.steering import Sdr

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

    async def sense(self) -> Surroundings:
        await self._follow_settings()
        neighbours = [self._emulate(neighbour) for neighbour in await self.sensing.neighbours()]
        self._radio.locate(self.sensing.addresses)
        uplink = self.settings.wired_interface
        sensed = Surroundings(
            neighbours, clock_error(self.settings.clock), wired=not uplink or is_running(uplink)
        )
        self._log_changes(self._last, sensed)
        self._last = sensed
        return sensed

    async def _follow_settings(self) -> None:
        old, new = self._followed, self.settings
        self._followed = new
        if any(getattr(old, key) != getattr(new, key) for key in SensingSettings.model_fields):
            self.sensing = await Sensing.open(new, new.interface, self._radio, self._sdr)

    def _emulate(self, neighbour: Neighbour) -> Neighbour:
        streams = self.settings.emulated_streams.get(neighbour.id)
        known = {"csi": True, "streams": streams}
        return neighbour.model_copy(update=known) if streams else neighbour

    def _log_changes(self, old: Surroundings, new: Surroundings) -> None:
        before, after = ({n.id: n.usable for n in sensed.neighbours} for sensed in (old, new))
        for node in sorted(before.keys() | after.keys()):
            if before.get(node) != (usable := after.get(node)):
                log.info("neighbour %r is %s", node, _LINK_STATES[usable])
        if new.clock_error is None and old.clock_error is not None:
            log.warning(
                "the clock is not synchronised, so this node is silent; run chrony or PTP, "
                'or set clock = "shared" if all nodes are on one machine'
            )
        elif new.clock_error is not None and old.clock_error is None:
            log.info("the clock is synchronised to %.3f ms", new.clock_error * 1000)
        if new.wired != old.wired:
            level, state = (
                (logging.INFO, "up") if new.wired else (logging.WARNING, "down, or missing")
            )
            log.log(level, "the uplink %s is %s", self.settings.wired_interface, state)
