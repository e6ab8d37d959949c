"""Algo-FC: even out the gateways' loads by moving subtrees from heavy trees to lighter ones.

A router weighs `a * packets + b * hops`, and a gateway's load is the weight of its tree. Packets
and hops are summed apart, as integers, so that rounding cannot make a move look like progress.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning.forest import bfs_forest, roots_and_depths
from meshslot_controller.planning.kernel import Ints, inner, kernel, wide
from meshslot_controller.planning.mesh import Graph, Mesh
from meshslot_protocol.errors import InputError

MAX_VISITS = 400_000_000
"""Of gateways and links: some seconds' work, after which the forest is left as it is."""


@dataclass(frozen=True)
class Weights:
    """What a packet (`a`) and a hop (`b`) add to a gateway's load."""

    a: float = 1.0
    b: float = 1.0

    def __post_init__(self) -> None:
        for name, value in ("a", self.a), ("b", self.b):
            if not 0 <= value < math.inf:
                raise InputError(f"the weight {name} is {value}, not a number from 0 up")


def algo_fc(mesh: Mesh, weights: Weights) -> Ints:
    """Build the paper's balanced forest (Algorithm 3).

    No subtree of the result can move to another tree and leave that one lighter than its own was.
    Each move lowers the sorted loads, so it ends; a move costs about the links of two trees.
    It stops short of that only at `MAX_VISITS`.
    """
    parent = bfs_forest(mesh.graph)
    gateways, demand = np.flatnonzero(mesh.graph.gateway), mesh.down + mesh.up
    _balance(mesh.graph, parent, gateways, demand, float(weights.a), float(weights.b))
    return parent


def gateway_loads(mesh: Mesh, parent: Ints, weights: Weights) -> dict[str, float]:
    root, depth = roots_and_depths(parent)
    loads = np.bincount(root, weights.a * (mesh.down + mesh.up) + weights.b * depth)
    return {name: float(loads[mesh.index[name]]) for name in mesh.gateways}


class _Trees(NamedTuple):
    parent: Ints
    root: Ints
    depth: Ints
    packets: NDArray[np.int64]
    """This and the next two are sums over each node's subtree."""
    hops: NDArray[np.int64]
    size: NDArray[np.int64]
    queue: Ints
    a: float
    b: float


@kernel
def _balance(
    graph: Graph, parent: Ints, gateways: NDArray[np.intp], demand: Ints, a: float, b: float
) -> None:
    root, depth = roots_and_depths(parent)
    sums = np.zeros((3, len(parent)), np.int64)
    trees = _Trees(parent, root, depth, sums[0], sums[1], sums[2], np.empty_like(parent), a, b)
    for node in range(len(parent)):
        _add_upwards(trees, node, wide(demand[node]), wide(depth[node]), 1)
    # A tree that had no move has none until it or a tree beside it changes.
    stuck = np.zeros(len(parent), np.bool_)
    visits = 0
    while visits < MAX_VISITS:
        heaviest, visits = wide(-1), visits + len(gateways)
        for number in gateways:
            gateway = int(number)
            if not stuck[gateway] and (
                heaviest < 0 or _weight(trees, gateway) > _weight(trees, heaviest)
            ):
                heaviest = gateway
        if heaviest < 0:
            return
        router, new_parent = _first_move(graph, trees, heaviest)
        visits += trees.size[heaviest]
        if router < 0:
            stuck[heaviest] = True
            continue
        for member in trees.queue[: _list_subtree(graph, trees, heaviest)]:
            visits += graph.first[member + 1] - graph.first[member]
            for entry in range(graph.first[member], graph.first[member + 1]):
                stuck[root[graph.neighbour[entry]]] = False
        _migrate(graph, trees, router, new_parent)


@inner
def _weight(trees: _Trees, node: int) -> float:
    return float(trees.a * trees.packets[node] + trees.b * trees.hops[node])


@inner
def _add_upwards(trees: _Trees, node: int, packets: int, hops: int, size: int) -> None:
    while node >= 0:
        trees.packets[node] += packets
        trees.hops[node] += hops
        trees.size[node] += size
        node = trees.parent[node]


@inner
def _list_subtree(graph: Graph, trees: _Trees, top: int) -> int:
    """Put a subtree into the queue, level by level, and give its size."""
    queue, parent = trees.queue, trees.parent
    queue[0] = top
    head, tail = 0, 1
    while tail < trees.size[top]:
        node = queue[head]
        head += 1
        for entry in range(graph.first[node], graph.first[node + 1]):
            if parent[graph.neighbour[entry]] == node:
                queue[tail] = graph.neighbour[entry]
                tail += 1
    return tail


@inner
def _first_move(graph: Graph, trees: _Trees, gateway: int) -> tuple[int, int]:
    """Find the shallowest router that can leave this tree, and its best new parent."""
    root, depth, load = trees.root, trees.depth, _weight(trees, gateway)
    mover = target = -1
    for router in trees.queue[1 : _list_subtree(graph, trees, gateway)]:
        if mover >= 0 and depth[router] > depth[mover]:
            break
        if (mover >= 0 and router > mover) or _weight(trees, wide(router)) == 0:
            continue
        best, lightest = -1, load
        for entry in range(graph.first[router], graph.first[router + 1]):
            other = graph.neighbour[entry]
            tree = wide(root[other])
            if tree == gateway or not graph.streams[entry]:
                continue
            deeper = trees.size[router] * (depth[other] + 1 - depth[router])
            packets = trees.packets[tree] + trees.packets[router]
            hops = trees.hops[tree] + trees.hops[router] + deeper
            if trees.a * packets + trees.b * hops < load and (
                best < 0 or (_weight(trees, tree), depth[other]) < (lightest, depth[best])
            ):
                best, lightest = other, _weight(trees, tree)
        if best >= 0:
            mover, target = router, best
    return mover, target


@inner
def _migrate(graph: Graph, trees: _Trees, router: int, new_parent: int) -> None:
    packets, size = trees.packets[router], trees.size[router]
    _add_upwards(trees, wide(trees.parent[router]), -packets, -trees.hops[router], -size)
    deeper = trees.depth[new_parent] + 1 - trees.depth[router]
    for member in trees.queue[: _list_subtree(graph, trees, router)]:
        trees.root[member] = trees.root[new_parent]
        trees.depth[member] += deeper
        trees.hops[member] += deeper * trees.size[member]
    trees.parent[router] = new_parent
    _add_upwards(trees, new_parent, packets, trees.hops[router], size)
