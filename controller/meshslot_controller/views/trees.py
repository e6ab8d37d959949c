"""A forest in reading order."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple


class Branch(NamedTuple):
    node: str
    gateway: str
    depth: int
    last: bool
    """Whether it is its parent's last child."""


def depth_first(gateways: Iterable[str], parents: Mapping[str, str]) -> list[Branch]:
    """List the trees that have routers, each node before its children."""
    children = defaultdict(list)
    for router in sorted(parents, reverse=True):
        children[parents[router]].append(router)
    stack = [Branch(name, name, 0, True) for name in gateways if name in children][::-1]
    order = []
    while stack:
        order.append(branch := stack.pop())
        stack += (
            Branch(child, branch.gateway, branch.depth + 1, number == 0)
            for number, child in enumerate(children[branch.node])
        )
    return order


def backbone(
    branches: list[Branch], parents: Mapping[str, str], size: int
) -> tuple[list[Branch], Counter[str]]:
    """Keep the nodes with most routers behind them, and count those left out behind each."""
    behind: Counter[str] = Counter()
    for node, _, depth, _ in reversed(branches):
        if depth:
            behind[parents[node]] += 1 + behind[node]
    kept = {node for node, _ in behind.most_common(size)}
    left_out = behind.copy()
    for node in kept & parents.keys():
        left_out[parents[node]] -= 1 + behind[node]
    trunk = [branch for branch in branches if branch.node in kept]
    last_child = {parents.get(branch.node): branch.node for branch in trunk}
    return [b._replace(last=last_child[parents.get(b.node)] == b.node) for b in trunk], left_out
