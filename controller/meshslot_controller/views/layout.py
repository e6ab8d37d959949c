"""Where to draw each node, from the links alone.

Each connected part is placed so that distances on the page follow hop counts: pivot MDS (Brandes
and Pich) gives a start, and stress majorisation (Gansner, Koren and North) refines it. Distances
are measured to at most a sample of the nodes, which bounds the work on any mesh.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning import Mesh

Floats = NDArray[np.float32]

_MAX_PAIRS = 1_000_000
_MAX_LINK_VISITS = 20_000_000
_MIN_PIVOTS = 10
_ROUNDS = 60
_ASPECT = 1.6


def positions(mesh: Mesh) -> dict[str, tuple[float, float]]:
    """Place every node in the unit square, filling its width or height, with equal scales.

    The same nodes and links always give the same places, whatever their demand or order.
    """
    if not (size := len(mesh.ids)):
        return {}
    neighbour = mesh.graph.neighbour.tolist()
    around = [neighbour[start:end] for start, end in pairwise(mesh.graph.first.tolist())]
    pivots = max(_MIN_PIVOTS, min(_MAX_PAIRS // size, _MAX_LINK_VISITS // (len(neighbour) + 1)))
    parts = _parts(around)
    points = np.zeros((size, 2))
    drawings = [_draw(part, around, pivots) for part in parts]
    for part, drawing, corner in zip(parts, drawings, _pack(drawings), strict=True):
        points[part] = drawing + corner
    points -= points.min(axis=0)
    points /= points.max() or 1
    return {name: (x, y) for name, (x, y) in zip(mesh.ids, points.round(5).tolist(), strict=True)}


def _hops_from(start: int, around: list[list[int]]) -> dict[int, int]:
    hops, level, depth = {start: 0}, {start}, 0
    while level := set().union(*(around[node] for node in level)).difference(hops):
        depth += 1
        hops.update(dict.fromkeys(level, depth))
    return hops


def _parts(around: list[list[int]]) -> list[list[int]]:
    parts: list[list[int]] = []
    seen: set[int] = set()
    for node in range(len(around)):
        if node not in seen:
            parts.append(sorted(_hops_from(node, around)))
            seen.update(parts[-1])
    return sorted(parts, key=len, reverse=True)


def _draw(part: list[int], around: list[list[int]], most_pivots: int) -> Floats:
    """Lay out one connected part, with links of about unit length and its corner at the origin."""
    if len(part) <= 2:
        return np.array([[0, 0], [1, 0]][: len(part)], np.float32)
    random = np.random.default_rng(0)
    pivots = random.permutation(len(part))[:most_pivots]
    hops = np.empty((len(part), len(pivots)), np.float32)
    for column, pivot in enumerate(pivots):
        hops[:, column] = list(map(_hops_from(part[pivot], around).get, part))
    # The jitter parts nodes that have the same neighbours.
    points = _pivot_mds(hops, pivots) + random.normal(0, 0.1, (len(part), 2)).astype(np.float32)
    points = _reduce_stress(points, hops, pivots)
    return np.asarray(points - points.min(axis=0))


def _pivot_mds(hops: Floats, pivots: NDArray[np.int64]) -> Floats:
    squares = hops[:, :50].astype(np.float64) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    axes, strengths, _ = np.linalg.svd(centred, full_matrices=False)
    points = axes[:, :2] * np.sqrt(strengths[:2])
    spread = np.linalg.norm(points - points[pivots[0]], axis=1).mean()
    return np.asarray(points * hops[:, 0].mean() / spread, np.float32)


def _reduce_stress(points: Floats, hops: Floats, pivots: NDArray[np.int64]) -> Floats:
    """Move each node towards the mean of the places where the pivots would have it."""
    push = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    pull = push**2
    total = pull.sum(axis=1, keepdims=True)
    for _ in range(_ROUNDS):
        anchors = points[pivots]
        dx, dy = (np.subtract.outer(points[:, axis], anchors[:, axis]) for axis in (0, 1))
        away = push / np.sqrt(dx * dx + dy * dy + 1e-6)
        wanted = ((pull - away) @ anchors + away.sum(axis=1, keepdims=True) * points) / total
        # All nodes move at once, and a full step would make small parts swing to and fro.
        points = points + 0.9 * (wanted - points)
    return points


def _pack(drawings: list[Floats]) -> list[tuple[float, float]]:
    """Give each drawing a corner: stacked in columns, on shelves, the largest part first."""
    boxes = [(drawing.max(axis=0) + 1).tolist() for drawing in drawings]
    width = max(math.sqrt(_ASPECT * sum(w * h for w, h in boxes)), *(w for w, _ in boxes))
    corners = []
    left = right = top = bottom = y = 0.0
    for w, h in boxes:
        if y + h > bottom or left + w > width:
            left, y = right, top
        if left + w > width:
            left, right, top, y = 0, 0, bottom, bottom
        corners.append((left, y))
        right, y = max(right, left + w), y + h
        bottom = max(bottom, y)
    return corners
