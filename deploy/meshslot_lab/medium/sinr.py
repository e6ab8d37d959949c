"""Complex channels and noise, where only the agents' own weights keep streams apart."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from meshslot_agent.core import Burst, Turn
from meshslot_agent.edges import Radio
from meshslot_agent.steering import Beams, Channel, SteeredRadio, Weights
from meshslot_controller.planning import Mesh
from meshslot_lab.links import share_air
from meshslot_lab.medium.ether import Emission, Ether, Fate
from meshslot_lab.medium.sinr_channels import Fading
from meshslot_protocol.direction import Direction

DEFAULT_SNR_DB = 30.0
THRESHOLD_DB = 10.0
"""The SINR that a frame needs."""

_KEPT_SECONDS = 5.0
_FLOOR = 1e-30


class SinrPhysics:
    """Noise has power 1 at each antenna, and a burst shares power 1 between its frames."""

    def __init__(
        self,
        mesh: Mesh,
        snr_db: float = DEFAULT_SNR_DB,
        *,
        cancelling: bool = True,
        seed: int = 0,
        wall: Callable[[], float] = time.time,
    ) -> None:
        self._fading, self._cancelling, self._wall = Fading(mesh, snr_db, seed), cancelling, wall
        self.mesh = mesh
        self._beams: dict[str, dict[int, Beams]] = {name: {} for name in mesh.ids}
        self.worst_interference_db: dict[Direction, float] = {}
        """The most that any frame met, against the noise, by the way that the frame went."""

    def radio(self, node: str, plain: Radio) -> Radio:
        """Give a node's radio antennas to steer. `plain` still carries its frames to the medium."""
        sdr = _EmulatedSdr(self, node, plain)
        kind = SteeredRadio if self._cancelling else _SelfishRadio
        return kind(sdr, self._fading.antennas[node], sdr.channel)

    def csi(self, node: str, neighbour: str, at: float) -> Channel | None:
        """What a node knows of a channel: everything, unless the link has no CSI."""
        link = self._fading.links[node].get(neighbour)
        return self._fading.between(node, neighbour, at) if link and link.csi else None

    def steer(self, node: str, slots: Sequence[Beams]) -> None:
        oldest = self._wall() - _KEPT_SECONDS
        held = self._beams[node]
        while held and held[first := next(iter(held))].turn.end < oldest:
            del held[first]
        held |= {beams.turn.stamp: beams for beams in slots}

    def judge(self, emission: Emission, ether: Ether) -> list[Fate]:
        fates = {node: iter(self._fates(emission, node, ether)) for node in emission.streams}
        return [next(fates[receiver]) for receiver, _ in emission.burst.frames]

    def _fates(self, emission: Emission, receiver: str, ether: Ether) -> list[Fate]:
        sender, streams, turn = emission.sender, emission.streams, emission.burst.turn
        count, links = streams[receiver], self._fading.links[receiver]
        if sender not in links or not links[sender].usable:
            return ["noise"] * count
        if links[sender].wired:
            return ["arrives"] * count

        def reaches(other: Emission) -> bool:
            own, heard = self._fading.links[other.sender], links.get(other.sender)
            return any(share_air(links[sender], heard, own.get(to)) for to in other.streams)

        if any(map(reaches, ether.sent_by(receiver, emission))):
            return ["collision"] * count
        if turn.stamp not in self._beams[receiver]:
            return ["noise"] * count  # It has missed its table, and is not listening.
        combiner = self._weights(receiver, turn, Counter({sender: count})).T
        signal, interference = np.zeros(count), np.zeros(count)
        for node in links:
            for other in filter(reaches, ether.sent_by(node, emission)):
                channel = self._fading.between(receiver, node, turn.start)[0]
                gains = combiner @ channel @ self._weights(node, other.burst.turn, other.streams)
                power = np.abs(gains) ** 2 / other.streams.total()
                if other is emission:
                    first = [*streams.elements()].index(receiver)
                    wanted = np.arange(count), first + np.arange(count)
                    signal, power[wanted] = power[wanted], 0
                interference += power.sum(axis=1)
        noise = np.maximum((np.abs(combiner) ** 2).sum(axis=1), _FLOOR)
        self._note("down" if emission.burst.downward else "up", (interference / noise).max())
        bearable = signal / 10 ** (THRESHOLD_DB / 10) - noise
        return [
            "noise" if room < 0 else "arrives" if met <= room else "collision"
            for room, met in zip(bearable, interference, strict=True)
        ]

    def _weights(self, node: str, turn: Turn, streams: Counter[str]) -> Weights:
        """Give a column for each stream. A radio that was told nothing has an antenna for each."""
        beams = self._beams[node].get(turn.stamp)
        columns = np.eye(self._fading.antennas[node], streams.total(), dtype=np.complex128)
        first = 0
        for peer, count in streams.items():
            if beams and peer in beams.weights:
                steered = beams.weights[peer][0, :, :count]
                columns[:, first : first + steered.shape[1]] = steered
            first += count
        return columns

    def _note(self, direction: Direction, interference: float) -> None:
        worst = self.worst_interference_db
        db = 10 * math.log10(max(interference, _FLOOR))
        worst[direction] = max(worst.get(direction, db), db)


class _EmulatedSdr:
    def __init__(self, physics: SinrPhysics, node: str, plain: Radio) -> None:
        self._physics, self._node, self._plain = physics, node, plain

    def listen(self, receive: Callable[[bytes], None]) -> None:
        self._plain.listen(receive)

    def channel(self, neighbour: str, at: float) -> Channel | None:
        return self._physics.csi(self._node, neighbour, at)

    def steer(self, slots: Sequence[Beams]) -> None:
        self._physics.steer(self._node, slots)

    def transmit(self, burst: Burst) -> None:
        self._plain.transmit(burst)


class _SelfishRadio(SteeredRadio):
    """Keeps its own streams apart, but cancels nobody else's."""

    def prepare(self, turns: Sequence[Turn]) -> None:
        super().prepare([replace(t, duty=replace(t.duty, cancel={})) for t in turns])
