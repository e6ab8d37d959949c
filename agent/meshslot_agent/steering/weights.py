"""The antenna weights for one slot. No I/O.

A child with k streams uses its first k antennas, one for each. Its parent stacks the channel rows
to all such antennas around it, of its own children and of those that it cancels, and takes its own
columns of the pseudo-inverse. Each column then reaches one antenna and none of the others.
Channels are reciprocal, so used for receiving it hears that antenna and none of the others.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meshslot_agent.core import Turn
from meshslot_agent.sensing.csi.channel import Channel

Weights = NDArray[np.complex128]
"""By subcarrier, this node's antenna and stream. A lone subcarrier stands for all."""

_RANK_TOLERANCE = 1e-9
_LEAK_TOLERANCE = 1e-6


@dataclass(frozen=True, slots=True)
class Beams:
    """The weights towards each peer of a slot, for sending and for receiving alike.

    A stream s is sent as `w * s` and received as `sum(w * x)`, with no conjugate.
    """

    turn: Turn
    weights: Mapping[str, Weights]


class CannotSteerError(Exception):
    """The node must sit the slot out, which is always safe."""


def streams_of(turn: Turn) -> Counter[str]:
    streams: Counter[str] = Counter()
    for grant in turn.duty.send or turn.duty.receive:
        streams[grant.peer] += grant.frames
    return streams


def weights_for(
    turn: Turn, antennas: int, channels: Mapping[str, Channel | None]
) -> dict[str, Weights]:
    own = streams_of(turn)
    around = [*own.items(), *turn.duty.cancel.items()]
    if (needed := sum(count for _, count in around)) > antennas:
        raise CannotSteerError(f"it needs {needed} antennas, and there are {antennas}")
    if not turn.as_parent or (needed == 1 and channels[around[0][0]] is None):
        columns = np.eye(antennas, dtype=np.complex128)[np.newaxis]
    else:
        rows = [_rows(node, count, antennas, channels[node]) for node, count in around]
        if len({len(block) for block in rows}) > 1:
            raise CannotSteerError("the neighbours' CSI differs in its number of subcarriers")
        columns = _zero_force(np.concatenate(rows, axis=1), own.total())
    weights, first = {}, 0
    for peer, count in own.items():
        weights[peer] = columns[:, :, first : first + count]
        first += count
    return weights


def _rows(node: str, streams: int, antennas: int, channel: Channel | None) -> Channel:
    if channel is None:
        raise CannotSteerError(f"there is no CSI for {node!r}")
    if channel.shape[1] != antennas or channel.shape[2] < streams:
        raise CannotSteerError(f"the CSI for {node!r} leaves out antennas that the slot uses")
    return channel[:, :, :streams].swapaxes(1, 2)


def _zero_force(rows: Channel, own: int) -> Weights:
    """Give the first `own` columns at unit power, or zero where rows cannot be told apart."""
    # At equal lengths, a weak neighbour's row cannot be taken for rounding error.
    rows = _unit(rows, axis=2)
    columns = np.linalg.pinv(rows, _RANK_TOLERANCE)[:, :, :own]
    leak = np.abs(rows @ columns - np.eye(rows.shape[1], own)).max(axis=1, keepdims=True)
    if not (cancels := leak < _LEAK_TOLERANCE).any():
        raise CannotSteerError("the channels are too alike to keep the streams apart")
    return _unit(columns * cancels, axis=1)


def _unit(vectors: NDArray[np.complex128], axis: int) -> NDArray[np.complex128]:
    lengths = np.linalg.norm(vectors, axis=axis, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)
