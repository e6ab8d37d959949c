"""Poisson traffic, the same for every router in both directions."""

import math
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

import numpy as np

from meshslot_agent.core.version1 import LENGTH_BYTES, room_for_packets
from meshslot_controller.control.sharing import most_per_batch
from meshslot_controller.planning import Mesh, Plan, plan
from meshslot_controller.planning.forest import bfs_forest, roots_and_depths
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.emulation.ledger import Ledger
from meshslot_lab.links import has_rates
from meshslot_protocol import airtime
from meshslot_protocol.direction import Direction
from meshslot_protocol.errors import InputError

MAX_LOAD = 100.0
_PACKET_BYTES = 1400
"""Where links go by their rates. Otherwise a packet fills a slot."""


class Offer(NamedTuple):
    """The arguments of `Agent.on_packet`, and the node whose agent gets them."""

    node: str
    packet: bytes
    router: str | None


def saturating_rate(mesh: Mesh, settings: ControllerSettings) -> float:
    """The packets a second, for each router and direction, that fill `paper`'s largest batches."""
    depth = roots_and_depths(bfs_forest(mesh.graph))[1]
    if not depth.any():
        return 0.0
    rate = 0.0
    for each in range(1, int(most_per_batch(mesh.graph.antennas, depth)[depth > 0].min()) + 1):
        demand = np.full(len(mesh.ids), each, np.int32)
        planned = plan(mesh.with_demand(demand, demand), "paper", a=settings.a, b=settings.b)
        if rate and planned.makespan > settings.batch_slots:
            break
        rate = each / _seconds_of(planned, settings)
    return rate * settings.slot_bytes / _PACKET_BYTES if _goes_by_rates(mesh, settings) else rate


def _goes_by_rates(mesh: Mesh, settings: ControllerSettings) -> bool:
    return has_rates(mesh) and not settings.states_slots


def _seconds_of(planned: Plan, settings: ControllerSettings) -> float:
    """By rates, each slot lasts as long as its slowest hop takes."""
    if not _goes_by_rates(planned.mesh, settings):
        return planned.makespan * settings.slot_ms / 1000
    links, seconds = planned.mesh.neighbours, 0.0
    for _, hops in planned.slots:
        mbps = min(links[hop.sender][hop.receiver].mbps or settings.slot_mbps for hop in hops)
        frame = airtime.ACCESS_SECONDS + settings.slot_bytes * airtime.seconds_per_byte(mbps)
        seconds += airtime.answered_seconds(frame, settings.guard_ms / 1000)
    return seconds


class Traffic:
    """A packet for a router enters at any gateway, whichever serves that router."""

    def __init__(
        self, mesh: Mesh, settings: ControllerSettings, load: float, ledger: Ledger, seed: int
    ) -> None:
        if not 0 <= load <= MAX_LOAD:
            raise InputError(f"the load is {load:g}, not 0 to {MAX_LOAD:g}")
        self._ledger, self._random, self._slot_bytes = ledger, Random(seed), settings.slot_bytes
        self._gateways, self._by_rates = mesh.gateways, _goes_by_rates(mesh, settings)
        self.routers = [mesh.ids[node] for node in np.flatnonzero(bfs_forest(mesh.graph) >= 0)]
        self.saturating_rate = 2 * len(self.routers) * saturating_rate(mesh, settings)
        self.rate = load * self.saturating_rate
        """Packets a second, in all."""
        self.next_at = math.inf

    def start(self, at: float) -> None:
        self.next_at = at + self._random.expovariate(self.rate) if self.rate else math.inf

    def due(self, at: float) -> Iterator[Offer]:
        while self.next_at <= at:
            self.start(self.next_at)
            router = self._random.choice(self.routers)
            yield self.offer(router, "up" if self._random.random() < 0.5 else "down", at)

    def offer(self, router: str, direction: Direction, at: float) -> Offer:
        size = room_for_packets(self._slot_bytes, router) - LENGTH_BYTES
        packet = self._ledger.issue(
            router, direction, _PACKET_BYTES if self._by_rates else size, at
        )
        if direction == "up":
            return Offer(router, packet, None)
        return Offer(self._random.choice(self._gateways), packet, router)
