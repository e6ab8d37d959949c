"""An ordinary network interface as the radio: each frame and each beacon is a UDP datagram."""

import asyncio
import contextlib
import logging
import math
import random
import secrets
import time
from collections.abc import Callable, Mapping, Sequence

from meshslot_agent.beacons import MARK, Beacons
from meshslot_agent.core import Burst, Turn
from meshslot_agent.linux.udp import Address, Port
from meshslot_agent.seal import Seal
from meshslot_agent.sensing import Observation
from meshslot_protocol.actions import Notice
from meshslot_protocol.clock import read_clock
from meshslot_protocol.logs import NoticeLog
from meshslot_protocol.messages import RejectedError
from meshslot_protocol.settings import Endpoint

_BEACON_SECONDS = 0.5
_GREETING_SECONDS, _GREETINGS = 0.1, 5
"""A node that starts, or meets a newcomer, sends a few beacons quickly."""


class UdpRadio:
    """Also the source of observations for sensing by beacons."""

    def __init__(self, port: Port, node: str, seal: Seal) -> None:
        self._port = port
        self._beacons = Beacons[Address](node, secrets.randbits(64), seal)
        self._notices = NoticeLog(logging.getLogger("meshslot.agent"))
        self._given: dict[str, Address] = {}
        self._greetings = _GREETINGS
        self._newcomer = asyncio.Event()
        self._everyone_heard_at = math.inf

    def locate(self, addresses: Mapping[str, str]) -> None:
        """Use these addresses rather than those that beacons came from."""
        self._given = {node: self._port.address(text) for node, text in addresses.items()}

    def listen(self, receive: Callable[[bytes], None]) -> None:
        def sort(datagram: bytes, source: Address) -> None:
            # The core counts a refused beacon with the damaged frames.
            if not (datagram.startswith(MARK) and self._hear(datagram, source)):
                receive(datagram)

        self._port.listen(sort)

    def prepare(self, turns: Sequence[Turn]) -> None:
        """A UDP socket has no way to steer antennas."""

    def transmit(self, burst: Burst) -> None:
        for peer, frame in burst.frames:
            address = self._given.get(peer) or self._beacons.address_of(peer)
            if address is None:
                text = f"no address for {peer!r}: no beacon of it was heard"
                self._notices.write(Notice(logging.WARNING, text, "address"))
            elif time.time() < burst.until:
                self._port.send(frame, address)

    async def observe(self) -> Sequence[Observation]:
        if self._everyone_heard_at == math.inf:
            self._everyone_heard_at = time.monotonic() + _BEACON_SECONDS + _GREETING_SECONDS
        await asyncio.sleep(self._everyone_heard_at - time.monotonic())
        return self._beacons.observations(read_clock())

    async def send_beacons(self) -> None:
        everyone = "ff02::1" if self._port.is_ipv6 else "255.255.255.255", self._port.number
        while True:
            with contextlib.suppress(OSError):
                self._port.attach()
            self._port.send(self._beacons.make(read_clock()), everyone)
            self._greetings = max(self._greetings - 1, 0)
            self._newcomer.clear()
            if self._greetings:
                await asyncio.sleep(_GREETING_SECONDS)
                continue
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_BEACON_SECONDS * random.uniform(0.8, 1)):
                    await self._newcomer.wait()

    def _hear(self, datagram: bytes, source: Address) -> bool:
        try:
            if self._beacons.hear(datagram, source, read_clock()):
                self._greetings = _GREETINGS
                self._newcomer.set()
        except RejectedError as error:
            text = f"ignored a beacon from {Endpoint(*source[:2])}: {error}"
            self._notices.write(Notice(logging.WARNING, text, error.reason))
            return False
        return True
