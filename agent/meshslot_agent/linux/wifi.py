"""What a Wi-Fi driver says of its interface, asked through `iw` no more often than it changes."""

import contextlib
import logging
import math
import time
from collections.abc import Mapping

from meshslot_agent.sensing import iw
from meshslot_protocol.errors import InputError

_RATES_SECONDS, _SETUP_SECONDS = 2.5, 30.0
_NEW_SHARE = 0.5
"""Rate control keeps trying other rates, so one reading is not the link's."""

log = logging.getLogger("meshslot.agent")


class Driver:
    """An interface that `iw` does not know, or a host without it, has no rates and no channel."""

    def __init__(self, interface: str) -> None:
        self._interface = interface
        self._rates_at = self._setup_at = -math.inf
        self._relays = False
        self.rates: dict[bytes | str, float] = {}
        """By each station's MAC address, and by the id that it stands for."""
        self.channel: str | None = None

    async def refresh(self, names: Mapping[str, str]) -> None:
        now = time.monotonic()
        if now >= self._rates_at:
            try:
                stations = await iw.stations(self._interface)
            except InputError:
                self._rates_at = now + _SETUP_SECONDS
                return
            old, self.rates, self._rates_at = self.rates, {}, now + _RATES_SECONDS
            for station in stations:
                if station.mbps:
                    mac = bytes.fromhex(station.mac.replace(":", ""))
                    rate = _NEW_SHARE * station.mbps + (1 - _NEW_SHARE) * old.get(mac, station.mbps)
                    self.rates[mac] = self.rates[names.get(station.mac, station.mac)] = rate
            if now >= self._setup_at:
                self._setup_at = now + _SETUP_SECONDS
                with contextlib.suppress(InputError):
                    await self._read_setup()

    async def _read_setup(self) -> None:
        band = await iw.channel_of(self._interface)
        self.channel = f"{band[0]}-{band[1]}" if band else None
        relayed, self._relays = self._relays, await iw.relays_frames(self._interface)
        if self._relays and not relayed:
            log.warning(
                "802.11s relays frames on %s outside our windows, so that far nodes seem to be "
                "neighbours; run: iw dev %s set mesh_param mesh_fwding=0",
                *[self._interface] * 2,
            )
