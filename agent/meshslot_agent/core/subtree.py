"""The way down: which neighbour leads to each router, and who owns which prefix.

Each node tells its parent who is below it, and gateways tell each other, in notes on their links.
Links lose nothing, so only changes are sent. Where two neighbours claim a router, the later claim
wins, unless it is of another process with other addresses: that is a second node with the same id.
Tables fill in for strict radios and released agents, which tell nothing.
"""

import logging
from collections.abc import Iterator
from itertools import count, islice
from typing import Annotated, NamedTuple

from pydantic import Field

from meshslot_agent.core.events import TUNNEL, NewDirectory, Profile
from meshslot_agent.core.link import Link
from meshslot_agent.core.neighbours import Neighbour, Neighbours
from meshslot_agent.core.outbox import Outbox
from meshslot_agent.core.packet import short
from meshslot_agent.core.routing import Routing
from meshslot_protocol.claims import is_allowed
from meshslot_protocol.limits import MAX_NODES, MAX_PREFIXES
from meshslot_protocol.messages import Directory, NodeId, Prefix, Schedule
from meshslot_protocol.messages.base import Encodable, Part

_ROUTERS_IN_A_NOTE = 24
"""With all the prefixes that they may have, so many still fit a record."""


class Reach(Part):
    boot: Annotated[int, Field(ge=0, lt=2**32)]
    distance: Annotated[int, Field(ge=0, lt=2**33)] = 0
    """From its gateway, rounded up to a power of two so that it seldom changes."""
    prefixes: tuple[Prefix, ...] = Field((), max_length=MAX_PREFIXES)


class Note(Encodable):
    max_bytes = 0xFFFF

    reset: bool = False
    """Whether all that its sender said before is void."""
    routers: dict[NodeId, Reach | None] = Field(default_factory=dict)


class _Claim(NamedTuple):
    order: int
    reach: Reach
    by: Neighbour


class Subtree:
    def __init__(
        self, profile: Profile, boot: int, neighbours: Neighbours, routing: Routing, outbox: Outbox
    ) -> None:
        self._profile, self._boot, self._outbox = profile, boot, outbox
        self._neighbours, self._routing = neighbours, routing
        self._order = count()
        self._heard: dict[Link, dict[str, _Claim]] = {}
        self._told: dict[Link, tuple[int, dict[str, Reach]]] = {}  # with the link's resets then
        self._informants: list[Link] | None = None
        self._claims: dict[str, _Claim] = {}
        self._below: dict[str, Reach] = {}
        self._tabled: dict[str, str] = {}
        self._last_tabled: dict[str, str] = {}
        self._published: Directory | None = None
        self.directory = Directory()
        """The controller's last."""
        self.directory_version = 0
        self.twins: list[str] = []
        """The ids that two nodes below this one have."""

    def toward(self, router: str) -> Neighbour | None:
        if claim := self._claims.get(router):
            return claim.by
        gateway = self.directory.served_by.get(router, self._profile.node)
        if self._routing.is_gateway and gateway != self._profile.node:
            return self._neighbours.get(gateway, tunnel=True)
        return self._neighbours.get(self._tabled.get(router))

    def reach(self, router: str) -> Reach:
        if claim := self._claims.get(router):
            return claim.reach
        boot = self.directory.boots.get(router)
        return Reach(boot=0 if boot is None else short(boot))

    def unrouted(self) -> Iterator[tuple[str, str]]:
        """On a gateway: the claims from below that `networks` or another owner overrules."""
        if self._published:
            owners = self._published.prefixes
            for router, reach in self._below.items():
                yield from ((router, p) for p in reach.prefixes if owners.get(p) != router)

    def obey(self, table: Schedule, steady: float) -> None:
        down = (window for window in table.windows if window.direction == "down")
        named = {one.router: one.peer for window in down for one in window.send if one.router}
        # The table before may still be running.
        self._tabled, self._last_tabled = self._last_tabled | named | table.routes, named
        for router in table.elsewhere:
            self._tabled.pop(router, None)
        if not table.directory:
            return
        self.directory, self.directory_version = table.directory, table.directory_version
        self._informants = None
        self._neighbours.keep_tunnels(self.directory.gateways)
        for name, peer in self.directory.gateways.items():
            if name != self._profile.node and peer.address:
                self._neighbours.meet(name, peer.boot, min(peer.speaks, 2), steady, peer.address)
            elif name != self._profile.node:
                text = f"packets for the routers of gateway {name!r} wait: it has no wired_address"
                self._outbox.say(logging.WARNING, text, "tunnel")

    def hear(self, neighbour: Neighbour, link: Link, text: bytes) -> None:
        """Take a note, or raise `RejectedError`."""
        note = Note.decode(text)
        claims = self._heard[link] = {} if note.reset else self._heard.get(link, {})
        for router, reach in note.routers.items():
            claims.pop(router, None)
            if reach and len(claims) < MAX_NODES and router != self._profile.node:
                claims[router] = _Claim(next(self._order), reach, neighbour)
        neighbour.is_child, self._informants = True, None

    def update(self, steady: float) -> bool:
        """Follow the neighbours' and this node's changes, and say whether any route has moved."""
        is_gateway = self._routing.is_gateway
        informants = [
            link
            for one in self._neighbours
            if isinstance(link := one.link, Link) and link in self._heard
            if (is_gateway if one.interface == TUNNEL else one.is_child)
            if one.is_heard(steady) and one is not self._routing.parent
        ]
        if informants == self._informants and is_gateway == (self._published is not None):
            return False
        self._informants = informants
        in_use = {neighbour.link for neighbour in self._neighbours}
        self._heard = {link: claims for link, claims in self._heard.items() if link in in_use}
        claims = sorted((c, router) for one in informants for router, c in self._heard[one].items())
        claims = self._without_twins(claims)
        self._claims = {router: claim for claim, router in claims}
        self._below = {router: c.reach for c, router in claims if c.by.interface != TUNNEL}
        self._publish(self._with_claimed_prefixes() if is_gateway else None)
        return True

    def tell(self) -> list[Neighbour]:
        """Bring the parent or the other gateways up to date, and list who now has notes coming."""
        routing, told, writing = self._routing, self._told, []
        others = [one for one in self._neighbours if one.interface == TUNNEL and one.beacon]
        self._told = {}
        for neighbour in others if routing.is_gateway else [routing.parent]:
            link = neighbour.link if neighbour else None
            if not neighbour or not isinstance(link, Link) or self._profile.strict:
                continue
            if not neighbour.beacon or not neighbour.beacon.carrier_sense:
                continue
            resets, known = told.get(link, (-1, {}))
            # One note at a time, so that a dead link does not pile them up.
            if resets != link.resets or not link.holds_notes:
                known = self._write(link, known if resets == link.resets else None)
                writing += [neighbour] * link.holds_notes
            self._told[link] = link.resets, known
        return writing

    def _without_twins(self, claims: list[tuple[_Claim, str]]) -> list[tuple[_Claim, str]]:
        """The node that is served stays so. One that has restarted elsewhere keeps its address."""
        first = {router: claim.reach for claim, router in reversed(claims)}
        for claim, router in claims:
            if (served := self._claims.get(router)) and served.reach.boot == claim.reach.boot:
                first[router] = claim.reach
        kept, twins = [], set()
        for claim, router in claims:
            one, other = first[router], claim.reach
            apart = one.prefixes and other.prefixes and set(one.prefixes).isdisjoint(other.prefixes)
            if one.boot != other.boot and apart:
                twins.add(router)
            else:
                kept.append((claim, router))
        self.twins = sorted(twins)
        return kept

    def _write(self, link: Link, known: dict[str, Reach] | None) -> dict[str, Reach]:
        route, profile = self._routing.route, self._profile
        distance = 1 << route.distance.bit_length() if route else 0
        own = Reach.model_construct(
            boot=short(self._boot), distance=distance, prefixes=profile.prefixes
        )
        truth, before = self._below | {profile.node: own}, known or {}
        changes: dict[str, Reach | None] = dict.fromkeys(sorted(before.keys() - truth.keys()))
        changes |= {router: one for router, one in truth.items() if before.get(router) != one}
        items, reset = iter(changes.items()), known is None
        while routers := dict(islice(items, _ROUTERS_IN_A_NOTE)):
            link.note(Note(reset=reset, routers=routers).encode())
            reset = False
        return truth

    def _with_claimed_prefixes(self) -> Directory:
        """The controller's owners come first, and its `networks` bind all others."""
        own = dict.fromkeys(self._profile.prefixes, self._profile.node)
        claimed = {
            prefix: router
            for router, claim in reversed(self._claims.items())
            for prefix in claim.reach.prefixes
            if is_allowed(prefix, self.directory.networks)
        }
        prefixes = claimed | own | self.directory.prefixes
        return self.directory.model_copy(update={"prefixes": prefixes})

    def _publish(self, directory: Directory | None) -> None:
        if directory != self._published:
            self._published = directory
            self._outbox.actions.append(NewDirectory(directory))
