"""A channel matrix, and the streams that it can carry."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Channel = NDArray[np.complex128]
"""Gains by subcarrier, this node's antenna and the neighbour's antenna, in that order."""

_SAMPLED_SUBCARRIERS = 32
_HYSTERESIS_DB = 2.0
_FLOOR = 1e-6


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
