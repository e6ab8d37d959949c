"""The narrow interfaces between an agent and its I/O adapters. Each is called on the event loop."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from meshslot_agent.core import Agent, Arrival, Burst, Surroundings, Turn
from meshslot_protocol.alarm import AlarmFactory, LoopAlarm
from meshslot_protocol.clock import Instant, read_clock
from meshslot_protocol.messages import Directory, DropReason

Receive = Callable[[Sequence[bytes], Arrival], None]
"""Takes datagrams that arrived together."""


class Offer(Protocol):
    def __call__(
        self, packet: bytes, router: str | None, segment: int = 0, control: bool = False
    ) -> None:
        """Take the arguments of `Agent.on_packet`."""


class Radio(Protocol):
    """What sends in windows."""

    def listen(self, receive: Callable[[bytes], None]) -> None:
        """From now on, call `receive` with each frame that arrives."""

    def prepare(self, turns: Sequence[Turn]) -> None:
        """Learn of coming slots, which a radio needs only if it steers its antennas."""

    def transmit(self, burst: Burst) -> None:
        """Send now, without blocking. A frame that cannot be sent is simply lost."""


class Network(Protocol):
    """Interfaces that can also send outside windows."""

    def attach(self, core: Agent, receive: Receive) -> None:
        """From now on, call `receive` with what arrives, and ask the core where peers are."""

    def send(self, peer: str, frames: Sequence[bytes]) -> None: ...
    def broadcast(self, interface: str, data: bytes) -> None: ...


class Wire(Protocol):
    """A gateway's end of the tunnel to the other gateways."""

    def listen(self, receive: Receive) -> None: ...
    def send(self, address: str, frames: Sequence[bytes]) -> None: ...


class Host(Protocol):
    """Where packets enter and leave the mesh."""

    def listen(self, offer: Offer) -> None:
        """From now on, call `offer` with each packet and its router, or None for the wired side."""

    def deliver(self, packets: Sequence[bytes], segment: int = 0) -> None: ...
    def dropped(self, reason: DropReason, packets: Sequence[bytes]) -> None: ...
    def learn(self, directory: Directory | None) -> None:
        """Learn who owns which prefix, or with None that this node is not a gateway."""


class Sensor(Protocol):
    async def sense(self) -> Surroundings:
        """Called about once a second."""


def _call_soon(call: Callable[[], None]) -> None:
    asyncio.get_running_loop().call_soon(call)


@dataclass(frozen=True)
class Edges:
    radio: Radio
    host: Host
    sensor: Sensor
    wire: Wire | None = None
    alarm: AlarmFactory = LoopAlarm
    fit: Callable[[int], None] | None = None
    """Is told, after each table, the size of the largest packet that fits any frame."""
    network: Network | None = None
    clock: Callable[[], Instant] = read_clock
    soon: Callable[[Callable[[], None]], None] = _call_soon
    """Makes a call once all that is ready now has been handled."""
