"""The true channels of an emulated mesh: reciprocal Rayleigh fading, drawn anew for each block."""

import math
from functools import lru_cache

import numpy as np

from meshslot_agent.steering import Channel
from meshslot_controller.planning import Mesh
from meshslot_lab.links import links_by_node

BLOCK_SECONDS = 1.0
"""Without fading, streams that share a badly conditioned channel would fail on every retry."""


class Fading:
    """Gains are against the noise: between any two antennas their mean power is the SNR."""

    def __init__(self, mesh: Mesh, snr_db: float, seed: int) -> None:
        self.antennas = {name: node.antennas for name, node in mesh.nodes.items()}
        self.links = links_by_node(mesh)
        self._index, self._amplitude, self._seed = mesh.index, 10 ** (snr_db / 20), seed
        self._drawn = lru_cache(maxsize=32 * len(mesh.links))(self._draw)

    def between(self, node: str, neighbour: str, at: float) -> Channel:
        return self._drawn(node, neighbour, math.floor(at / BLOCK_SECONDS))

    def _draw(self, node: str, neighbour: str, block: int) -> Channel:
        if node > neighbour:
            return self._drawn(neighbour, node, block).swapaxes(1, 2)
        key = self._seed, self._index[node], self._index[neighbour], block
        random = np.random.default_rng([part % 2**64 for part in key])
        rows, columns = self.antennas[node], self.antennas[neighbour]
        rank = self.links[node][neighbour].streams
        if rank and rank < min(rows, columns):
            gains = _rayleigh(random, rows, rank) @ _rayleigh(random, rank, columns) / rank**0.5
        else:
            gains = _rayleigh(random, rows, columns)
        channel: Channel = gains * self._amplitude
        return channel


def _rayleigh(random: np.random.Generator, rows: int, columns: int) -> Channel:
    return random.normal(scale=0.5**0.5, size=(1, rows, 2 * columns)).view(np.complex128)
