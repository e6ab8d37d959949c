"""The neighbour table: all that a node knows of each node that it hears or exchanges frames with.

    heard            a beacon with a good tag has arrived: it interferes
      -> confirmed   a beacon has echoed a recent one of ours, so it is no replay: it has a link
      -> usable      sensing finds it good enough for data
      -> failing     data did not get through: it is avoided for a hold-down time, which doubles

A radio without beacons learns its peers from tables. Another gateway at the end of the tunnel is a
neighbour of its own kind, also where the two hear each other.
"""

import logging
import math
import zlib
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from meshslot_agent.core.beacons import Beacon
from meshslot_agent.core.events import TUNNEL, Interface, Surroundings
from meshslot_agent.core.link import Link
from meshslot_agent.core.outbox import Outbox
from meshslot_agent.core.packet import short
from meshslot_agent.core.version1 import Version1Link
from meshslot_agent.seal import Seal
from meshslot_protocol import messages
from meshslot_protocol.limits import INTERFERER_MEMORY_SECONDS, MAX_MBPS, MAX_NEIGHBOURS, MIN_MBPS

AnyLink = Link | Version1Link

LOST_SECONDS = 4.0
_HOLD_DOWN_SECONDS = 10.0, 160.0
_TUNNEL = Interface(cable=True)


@dataclass(slots=True)
class Reception:
    """One process's beacons on one interface."""

    boot: int
    first: int
    number: int
    address: Any = None
    mac: bytes = bytes(6)
    sent: int = 0
    heard_at: float = -math.inf
    arrived: int = 0
    """A bit for each of its recent beacons, the latest lowest."""


@dataclass(eq=False)
class Neighbour:
    name: str
    interface: str = ""
    """The one by which frames go to it."""
    wired_address: str | None = None
    link: AnyLink | None = None
    beacon: Beacon | None = None
    """Its latest, if it is confirmed."""
    receptions: dict[str, Reception] = field(default_factory=dict)
    heard_at: float = -math.inf
    """When its last beacon or frame arrived."""
    sensed: messages.Neighbour | None = None
    sensed_at: float = -math.inf
    known_at: float = -math.inf
    """When a table last named it."""
    is_child: bool = False
    held_until: float = -math.inf
    hold_down: float = 0.0
    failed_loss: float = 1.0
    """The share of frames that its link lost when it last failed."""
    probe: tuple[int, float] | None = None
    """The stamp and the arrival of its last time probe."""
    probe_at: float = math.inf

    def is_heard(self, steady: float) -> bool:
        return steady - self.heard_at < LOST_SECONDS


class Neighbours:
    def __init__(self, node: str, boot: int, seal: Seal, outbox: Outbox) -> None:
        self._node, self._boot, self._seal, self._outbox = node, boot, seal, outbox
        self._table: dict[tuple[str, bool], Neighbour] = {}
        self._links: dict[tuple[int, bool, int], tuple[Neighbour, AnyLink]] = {}
        self.interfaces: Mapping[str, Interface] = Surroundings((), None).interfaces
        self.retired: list[AnyLink] = []
        """Links to processes that have ended, whose packets someone must see to."""
        self.twin_at = self.foreign_at = -math.inf
        """When a beacon last came with our own id, and with a bad tag."""

    def __iter__(self) -> Iterator[Neighbour]:
        return iter(self._table.values())

    def get(self, name: str | None, *, tunnel: bool = False) -> Neighbour | None:
        return self._table.get((name or "", tunnel))

    def add(self, name: str, *, tunnel: bool) -> Neighbour | None:
        """Find or make an entry. Give None if the table is full of usable neighbours."""
        if (name, tunnel) not in self._table and len(self._table) >= MAX_NEIGHBOURS:
            gone = [key for key, one in self._table.items() if one.sensed and not one.sensed.usable]
            if not gone:
                return None
            del self._table[min(gone, key=lambda key: self._table[key].sensed_at)]
        interface = TUNNEL if tunnel else next(iter(self.interfaces))
        return self.get(name, tunnel=tunnel) or self._table.setdefault(
            (name, tunnel), Neighbour(name, interface)
        )

    def links(self) -> list[tuple[Neighbour, AnyLink]]:
        return list(self._links.values())

    def sender(self, boot: int, tunnel: bool, version: int) -> tuple[Neighbour, AnyLink] | None:
        """Find the link that a frame names. A known process may use either version."""
        known = self._links.get(_key(boot, tunnel, version))
        if known and self._table.get((known[1].peer, tunnel)) is known[0]:
            return known  # as for nearly every frame
        known = known or self._links.get(_key(boot, tunnel, 3 - version))
        neighbour = self.get(known[1].peer, tunnel=tunnel) if known else None
        if not known or not neighbour:
            return None
        return neighbour, self.link_to(neighbour, known[1].boot, version)

    def has_link_to(self, boot: int) -> bool:
        return _key(boot, False, 2) in self._links

    def version_1_link(self, name: str, boot: int) -> Version1Link | None:
        """Find the link that a status request is about, or make one to keep our answer."""
        found = self.sender(boot, False, 1)
        neighbour = found[0] if found else self.add(name, tunnel=False)
        link = self.link_to(neighbour, boot, 1) if neighbour else None
        return link if isinstance(link, Version1Link) else None

    def interface_of(self, neighbour: Neighbour) -> Interface:
        return self.interfaces.get(neighbour.interface, _TUNNEL)

    def address_of(self, name: str) -> tuple[str, Any]:
        """Give the interface that leads to a node, and where its beacons came from there."""
        neighbour = self.get(name) or Neighbour(name, next(iter(self.interfaces)))
        reception = neighbour.receptions.get(neighbour.interface)
        return neighbour.interface, reception.address if reception else None

    def stated_mbps(self, neighbour: Neighbour, name: str | None = None) -> float | None:
        """Give the rate by config or by the driver, on the interface in use or the one named."""
        name = neighbour.interface if name is None else name
        interface, heard = self.interfaces.get(name, _TUNNEL), neighbour.receptions.get(name)
        by_mac = interface.rates.get(heard.mac) if heard else None
        sensed = neighbour.sensed.mbps if neighbour.sensed else None
        return interface.mbps or by_mac or interface.rates.get(neighbour.name) or sensed

    def mbps(self, neighbour: Neighbour) -> float | None:
        stated, link = self.stated_mbps(neighbour), neighbour.link
        return stated * link.quality.efficiency if stated and isinstance(link, Link) else stated

    def meet(
        self, name: str, boot: int, version: int, steady: float, wired_address: str | None = None
    ) -> None:
        """Take a table's word on a peer, unless its own beacons say otherwise."""
        if neighbour := self.add(name, tunnel=bool(wired_address)):
            neighbour.known_at, neighbour.wired_address = steady, wired_address
            if not (neighbour.beacon and neighbour.is_heard(steady)):
                self.bind(neighbour, boot, version)

    def keep_tunnels(self, gateways: Container[str]) -> None:
        for name, tunnel in list(self._table):
            if tunnel and name not in gateways:
                del self._table[name, tunnel]

    def bind(self, neighbour: Neighbour, boot: int, version: int) -> None:
        """Send to this process from now on, in the highest version that it is known to speak."""
        old = neighbour.link
        if old and old.boot != boot:
            self.retired += (link for _, link in self._links.values() if link.boot == old.boot)
            neighbour.beacon, neighbour.is_child, neighbour.probe = None, False, None
            neighbour.held_until, neighbour.hold_down = -math.inf, 0.0
        elif isinstance(old, Link):
            return
        neighbour.link = self.link_to(neighbour, boot, version)

    def link_to(self, neighbour: Neighbour, boot: int, version: int) -> AnyLink:
        tunnel = neighbour.interface == TUNNEL
        key = _key(boot, tunnel, version)
        if key not in self._links:
            self._make_room()
            link: AnyLink = (
                Link(neighbour.name, boot, self._boot, self._seal.derive(TUNNEL * tunnel))
                if version == 2
                else Version1Link(neighbour.name, boot, self._boot, self._seal)
            )
        else:
            link = self._links[key][1]
        self._links[key] = neighbour, link
        return link

    def sense(self, surroundings: Surroundings, steady: float) -> None:
        self.interfaces = surroundings.interfaces
        heard = {one.id: one for one in surroundings.neighbours if one.id != self._node}
        for name in heard:
            self.add(name, tunnel=False)
        for key, neighbour in list(self._table.items()):
            if not key[1] and (sensed := heard.get(neighbour.name)):
                neighbour.sensed, neighbour.sensed_at = sensed, steady
            elif steady - neighbour.sensed_at >= INTERFERER_MEMORY_SECONDS:
                neighbour.sensed = None
            elif neighbour.sensed:
                neighbour.sensed = messages.Neighbour(id=neighbour.name, usable=False)
            if not key[1]:
                self._choose_interface(neighbour, steady)
            self.judge(neighbour, steady)
            times = (heard.heard_at for heard in neighbour.receptions.values())
            latest = max(neighbour.sensed_at, neighbour.heard_at, neighbour.known_at, *times)
            if steady - latest >= INTERFERER_MEMORY_SECONDS and not neighbour.wired_address:
                del self._table[key]

    def report(self, steady: float) -> tuple[messages.Neighbour, ...]:
        found = []
        for neighbour in sorted(self, key=lambda neighbour: neighbour.name):
            if sensed := neighbour.sensed:
                interface, link, mbps = self.interface_of(neighbour), neighbour.link, None
                if rate := self.mbps(neighbour):
                    mbps = min(max(float(f"{rate:.3g}"), MIN_MBPS), MAX_MBPS)
                failing = steady < neighbour.held_until
                known = {
                    "mbps": mbps,
                    "loss": round(link.quality.loss, 2) if isinstance(link, Link) else 0.0,
                    "failing": failing,
                    "failed_loss": round(neighbour.failed_loss, 2) if failing else None,
                    "channel": interface.channel or sensed.channel,
                    "cable": interface.cable,
                    "everywhere": any(
                        name != neighbour.interface and not self.interfaces.get(name, _TUNNEL).cable
                        for name in neighbour.receptions
                    ),
                }
                found.append(sensed.model_copy(update=known))
        return tuple(found)

    def _make_room(self) -> None:
        """Links outlast their use, because their numbers are what stops a replay."""
        if len(self._links) >= 2 * MAX_NEIGHBOURS:
            in_use = {neighbour.link for neighbour in self}
            oldest = next(key for key, (_, link) in self._links.items() if link not in in_use)
            self.retired.append(self._links.pop(oldest)[1])

    def _choose_interface(self, neighbour: Neighbour, steady: float) -> None:
        """Take a cable, else a much faster radio, else the channel that both ends would pick."""
        ends = "".join(sorted((self._node, neighbour.name)))

        def merit(name: str) -> tuple[bool, int, int]:
            interface, mbps = self.interfaces[name], self.stated_mbps(neighbour, name) or 1
            lot = zlib.crc32(f"{interface.channel}{ends}".encode())
            return interface.cable, round(math.log2(mbps)), lot

        receptions = neighbour.receptions.items()
        heard = [name for name, one in receptions if steady - one.heard_at < LOST_SECONDS]
        if choices := [name for name in heard if name in self.interfaces]:
            neighbour.interface = max(choices, key=merit)
        elif neighbour.interface not in self.interfaces:
            neighbour.interface = next(iter(self.interfaces))

    def judge(self, neighbour: Neighbour, steady: float) -> None:
        """Start or prolong the hold-down of a link that is lossy or dead."""
        link, (least, most) = neighbour.link, _HOLD_DOWN_SECONDS
        if not isinstance(link, Link):
            return
        link.quality.count(0, 0, steady)
        if not link.quality.is_lossy and not link.is_dead(steady):
            return
        if steady >= neighbour.held_until:
            relapse = steady - neighbour.held_until < most
            neighbour.hold_down = min(2 * neighbour.hold_down, most) if relapse else least
            neighbour.failed_loss = link.quality.loss if link.quality.is_lossy else 1.0
            how = f"loses {link.quality.loss:.0%} of frames" if link.quality.is_lossy else "is dead"
            text = (
                f"the link to {neighbour.name!r} {how}; avoiding it for {neighbour.hold_down:g} s"
            )
            self._outbox.say(logging.WARNING, text)
        neighbour.held_until = steady + neighbour.hold_down
        link.quality.forget_loss()


def _key(boot: int, tunnel: bool, version: int) -> tuple[int, bool, int]:
    """Version 1 frames have one series of numbers, on the air and in the tunnel alike."""
    return short(boot), tunnel and version > 1, version
