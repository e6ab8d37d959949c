"""Random meshes in which a gateway reaches every router. The same seed gives the same mesh."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from random import Random

from meshslot_controller.planning.mesh import Link, Mesh, Node
from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_NODES

Demand = int | tuple[int, int]
"""Packets for each router: a number, or the ends of a range to draw from."""

_MOST_DRAWS = 10_000


def field_mesh(
    nodes: int,
    gateways: int,
    seed: int,
    *,
    antennas: int = 3,
    demand: Demand = (0, 5),
    uplink_demand: Demand = 0,
    degree: float = 8.0,
) -> Mesh:
    """Scatter nodes over a field that grows with their number, with the gateways spread evenly.

    `nodes` counts the gateways too. Away from the edge, a node hears about `degree` others.
    """
    _check_size(nodes, gateways)
    if not 1 <= degree <= 100:
        raise InputError(f"the degree is {degree}, not 1 to 100")
    random, side = Random(seed), math.sqrt(nodes * math.pi / degree)
    drawn = _Field(_point(random, side) for _ in range(nodes))
    field = _Field(drawn.points[node] for node in drawn.largest_part())
    while len(field.points) < nodes:
        if list(field.near(point := _point(random, side))):
            field.add(point)
    chosen = set(_spread(field.points, list(range(nodes)), gateways))
    return _named(nodes, chosen, field.links(), random, antennas, demand, uplink_demand)


def square_mesh(nodes: int, seed: int, *, antennas: int = 3, demand: Demand = (0, 5)) -> Mesh:
    """The paper's setting for schedules: a 100 m square, a 25 m range, a gateway at the centre."""
    _check_size(nodes, 1)
    random, side = Random(seed), 100 / 25
    for _ in range(_MOST_DRAWS):
        routers = [_point(random, side) for _ in range(nodes - 1)]
        field = _Field([complex(side, side) / 2, *routers])
        if len(field.largest_part()) == nodes:
            return _named(nodes, {0}, field.links(), random, antennas, demand, 0)
    raise InputError(f"{nodes} nodes are too few to connect the square")


def regular_mesh(
    nodes: int,
    gateways: int,
    seed: int,
    *,
    degree: int = 4,
    antennas: int = 3,
    demand: Demand = (0, 5),
) -> Mesh:
    """The paper's setting for forests: each node is linked to `degree` others at random.

    Where `nodes * degree` is odd no such mesh exists, and `degree` nodes have one link fewer.
    """
    import networkx

    _check_size(nodes, gateways)
    if not 2 < degree < nodes:
        raise InputError(f"the degree is {degree}, not above 2 and below the {nodes} nodes")
    random = Random(seed)
    while True:
        drawn = networkx.random_regular_graph(degree, nodes + nodes * degree % 2, random)
        if networkx.is_connected(graph := drawn.subgraph(range(nodes))):
            chosen = set(random.sample(range(nodes), gateways))
            return _named(nodes, chosen, graph.edges, random, antennas, demand, 0)


def _check_size(nodes: int, gateways: int) -> None:
    if not 1 <= nodes <= MAX_NODES:
        raise InputError(f"the number of nodes is {nodes}, not 1 to {MAX_NODES}")
    if not 1 <= gateways <= nodes:
        raise InputError(f"the number of gateways is {gateways}, not 1 to {nodes}")


def _point(random: Random, side: float) -> complex:
    return complex(random.random() * side, random.random() * side)


class _Field:
    """Points that hear each other within a distance of 1, filed by unit square."""

    def __init__(self, points: Iterable[complex]) -> None:
        self.points: list[complex] = []
        self._neighbours: list[list[int]] = []
        self._squares: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        for point in points:
            self.add(point)

    def add(self, point: complex) -> None:
        node = len(self.points)
        self._neighbours.append(list(self.near(point)))
        for other in self._neighbours[node]:
            self._neighbours[other].append(node)
        self._squares[int(point.real), int(point.imag)].append(node)
        self.points.append(point)

    def near(self, point: complex) -> Iterator[int]:
        x, y = int(point.real), int(point.imag)
        for square in itertools.product((x - 1, x, x + 1), (y - 1, y, y + 1)):
            for node in self._squares.get(square, ()):
                if abs(self.points[node] - point) <= 1:
                    yield node

    def links(self) -> list[tuple[int, int]]:
        return [(a, b) for a, others in enumerate(self._neighbours) for b in others if a < b]

    def largest_part(self) -> list[int]:
        seen: set[int] = set()
        parts = []
        for start in range(len(self.points)):
            if start not in seen:
                seen.add(start)
                parts.append(part := [start])
                for node in part:
                    part += (found := [u for u in self._neighbours[node] if u not in seen])
                    seen.update(found)
        return max(parts, key=len)


def _spread(points: Sequence[complex], area: list[int], count: int) -> Iterator[int]:
    """Cut an area into `count` equal shares, and give the node nearest to the middle of each."""
    if count == 1:
        middle = sum(points[node] for node in area) / len(area)
        yield min(area, key=lambda node: abs(points[node] - middle))
        return
    xs, ys = [points[node].real for node in area], [points[node].imag for node in area]
    longer = xs if max(xs) - min(xs) >= max(ys) - min(ys) else ys
    area = [node for _, node in sorted(zip(longer, area, strict=True))]
    cut = len(area) * (count // 2) // count
    yield from _spread(points, area[:cut], count // 2)
    yield from _spread(points, area[cut:], count - count // 2)


def _named(
    nodes: int,
    gateways: set[int],
    links: Iterable[tuple[int, int]],
    random: Random,
    antennas: int,
    down: Demand,
    up: Demand,
) -> Mesh:
    def draw(demand: Demand) -> int:
        return random.randint(*demand) if isinstance(demand, tuple) else demand

    names = {}
    for prefix, group in ("gw", gateways), ("r", set(range(nodes)) - gateways):
        for number, node in enumerate(sorted(group), 1):
            names[node] = f"{prefix}{number:0{len(str(len(group)))}}"
    return Mesh(
        [Node(names[n], n in gateways, antennas, draw(down), draw(up)) for n in range(nodes)],
        [Link(names[a], names[b]) for a, b in links],
    )
