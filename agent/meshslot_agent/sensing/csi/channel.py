"""Each neighbour's channel matrix, from the radio or a capture, and the streams that it allows."""

import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from meshslot_agent.sensing.settings import SensingSettings
from meshslot_agent.sensing.tracker import limited
from meshslot_protocol.errors import InputError
from meshslot_protocol.messages import Neighbour

if TYPE_CHECKING:
    from meshslot_agent.sensing.csi.capture import Capture

Channel = NDArray[np.complex128]
"""Gains by subcarrier, this node's antenna and the neighbour's antenna, in that order."""

_SAMPLED_SUBCARRIERS = 32
_HYSTERESIS_DB = 2.0
_FLOOR = 1e-6
_FRESH_SECONDS = 10.0
"""A capture that was last written longer ago still limits streams, but cannot serve to cancel."""


def singular_values_db(channels: Sequence[Channel]) -> list[float]:
    """Each singular value against the largest, as the median over measurements and subcarriers."""
    matrices = np.concatenate([c[:: max(len(c) // _SAMPLED_SUBCARRIERS, 1)] for c in channels])
    values = np.linalg.svd(matrices, compute_uv=False)
    values = values[values[:, 0] > 0]
    if not len(values):
        return []
    ratios = np.sort(np.maximum(values / values[:, :1], _FLOOR), axis=0)[len(values) // 2]
    return [round(float(db), 1) for db in 20 * np.log10(ratios)]


def stream_limit(values_db: Sequence[float], range_db: float, before: int = 0) -> int:
    """Count the values in range. The `before` streams that counted last time get some slack."""
    return sum(
        db >= -range_db - _HYSTERESIS_DB * (stream < before) for stream, db in enumerate(values_db)
    )


class Sounder(Protocol):
    def channel(self, neighbour: str, at: float) -> Channel | None: ...


class Channels:
    """`complain` takes a subject and its problem, or None once it has none."""

    def __init__(
        self,
        settings: SensingSettings,
        antennas: int,
        sdr: Sounder | None,
        complain: Callable[[str, str | None], None],
    ) -> None:
        self._settings, self._antennas, self._sdr = settings, antennas, sdr
        self._complain = complain
        self._streams: dict[str, int] = {}
        self._captures: dict[str, Capture] = {}

    def read_files(self) -> None:
        """It blocks, and may run in a thread. A file that fails keeps its last good reading."""
        settings = self._settings
        for node, path in settings.csi_files.items():
            # An SDR without captures must not need csiread.
            from meshslot_agent.sensing.csi.capture import read_capture

            try:
                self._captures[node] = read_capture(
                    path, settings.csi_format, settings.csi_chip, settings.mac_of(node)
                )
                self._complain(f"the CSI of {node!r}", None)
            except InputError as error:
                self._complain(f"the CSI of {node!r}", str(error))

    def channel(self, node: str, at: float) -> Channel | None:
        """Give a channel that is good enough to cancel with."""
        if (measured := self._measured(node, at)) is not None:
            return measured
        capture = self._captures.get(node)
        if capture and time.time() - capture.written < _FRESH_SECONDS:
            return capture.channel if capture.channel.shape[1] == self._antennas else None
        return None

    def add_to(self, neighbours: list[Neighbour]) -> list[Neighbour]:
        now, before, self._streams = time.time(), self._streams, {}
        return [self._describe(n, now, before.get(n.id, 0)) for n in neighbours]

    def _describe(self, neighbour: Neighbour, now: float, before: int) -> Neighbour:
        node = neighbour.id
        if (measured := self._measured(node, now)) is not None:
            values = singular_values_db([measured])
        elif node in self._captures:
            values = self._captures[node].singular_values_db
        else:
            return neighbour
        streams = max(stream_limit(values, self._settings.csi_range_db, before), 1)
        self._streams[node] = streams
        # A plan that counts on cancelling would collide on a radio that takes no weights.
        cancels = self._sdr is not None and self.channel(node, now) is not None
        return limited(neighbour, streams).model_copy(update={"csi": cancels})

    def _measured(self, node: str, at: float) -> Channel | None:
        channel = self._sdr.channel(node, at) if self._sdr else None
        if channel is None:
            return None
        numbers = isinstance(channel, np.ndarray) and channel.dtype.char in "FDfdbhilq"
        fits = numbers and channel.ndim == 3 and channel.shape[1] == self._antennas
        if fits and channel.any() and np.isfinite(channel).all():
            self._complain(f"the channel to {node!r}", None)
            return channel
        wanted = f"finite, not all zero, and an array of shape (subcarriers, {self._antennas}, any)"
        self._complain(f"the channel to {node!r}", f"the radio's matrix must be {wanted}")
        return None
