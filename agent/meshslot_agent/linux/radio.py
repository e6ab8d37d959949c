"""Ordinary network interfaces as the radio: each frame and each beacon is a UDP datagram."""

import logging
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from operator import itemgetter

from meshslot_agent.core import Agent, Burst, Turn
from meshslot_agent.edges import Receive
from meshslot_agent.linux.udp import Port
from meshslot_agent.sensing import Observation
from meshslot_protocol.actions import Notice
from meshslot_protocol.clock import read_clock
from meshslot_protocol.logs import NoticeLog


class UdpRadio:
    """Also the source of observations for sensing by beacons."""

    _core: Agent

    def __init__(self, ports: Mapping[str, Port]) -> None:
        self.ports = ports
        """By interface. A socket that is tied to none has the empty name."""
        self._notices = NoticeLog(logging.getLogger("meshslot.agent"))
        self._addresses: Mapping[str, str] = {}
        self._guessed = False

    def locate(self, addresses: Mapping[str, str], *, guessed: bool) -> None:
        """Use these addresses: before those that beacons came from, or if `guessed` after them."""
        self._addresses, self._guessed = addresses, guessed

    def attach(self, core: Agent, receive: Receive) -> None:
        self._core = core
        for name, port in self.ports.items():
            port.listen(name, receive)

    def listen(self, receive: Callable[[bytes], None]) -> None:
        """All arrives by way of `attach`, which also tells where from."""

    def prepare(self, turns: Sequence[Turn]) -> None:
        """A UDP socket has no way to steer antennas."""

    def transmit(self, burst: Burst) -> None:
        for peer, frames in groupby(burst.frames, itemgetter(0)):
            self.send(peer, [frame for _, frame in frames])

    def send(self, peer: str, frames: Sequence[bytes]) -> None:
        interface, address = self._core.locate(peer)
        port = self.ports.get(interface) or next(iter(self.ports.values()))
        if peer in self._addresses and not (address and self._guessed):
            address = port.address(self._addresses[peer])
        if address:
            port.send(frames, address)
        else:
            text = f"no address for {peer!r}: no beacon of it was heard"
            self._notices.write(Notice(logging.WARNING, text, "address"))

    def broadcast(self, interface: str, data: bytes) -> None:
        port = self.ports[interface]
        everyone = "ff02::1" if port.is_ipv6 else "255.255.255.255", port.number
        for address in [everyone] if interface else map(port.address, self._addresses.values()):
            port.send([data], address)

    async def observe(self) -> Sequence[Observation]:
        return self._core.observations(read_clock())
