"""A forest in reading order."""

from collections import defaultdict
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
