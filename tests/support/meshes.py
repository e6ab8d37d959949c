"""The paper's example meshes, and small random ones with every oddity."""

from itertools import combinations
from random import Random

from hypothesis import strategies as st

from meshslot_controller.planning import Link, Mesh, Node


def sketch(links, *, antennas=2, demand=None, extra=()):
    """Build a mesh from "s-A A-B". Names that start with s are gateways; routers want a packet."""
    links = [Link(*pair.split("-")) for pair in links.split()] + list(extra)
    names = {end for link in links for end in (link.source, link.target)}
    demand = dict.fromkeys(names, 1) | (demand or {})
    return Mesh([Node(n, n.startswith("s"), antennas, demand[n]) for n in names], links)


def path_up(node, parents):
    """From a node to the root of its tree."""
    return [node, *path_up(parents[node], parents)] if node in parents else [node]


def figure_2():
    """One tree of three levels, whose lower bound is 5."""
    return sketch("s-A s-B s-C A-D A-E B-F D-G E-H")


def figure_3():
    """The mesh of Table 1. A and B only interfere."""
    return sketch("s-A s-B A-C", demand={"C": 2}, extra=[Link("A", "B", usable=False)])


def figure_4():
    """Three gateways, whose loads Algo-FC takes from 11, 8 and 2 to 8, 8 and 5."""
    return sketch("s1-A s2-B s3-C A-D A-E A-F B-G B-H A-B B-C B-F C-G")


def small_meshes(max_nodes=7, max_demand=3):
    return st.integers(0, 2**32).map(lambda seed: small_mesh(seed, max_nodes, max_demand))


def small_mesh(seed, max_nodes, max_demand):
    """Unequal antennas, stream limits, links without CSI or data, islands and idle routers."""
    random = Random(seed)
    size = random.randint(1, max_nodes) if random.random() < 0.3 else max_nodes
    gateways = random.sample(range(size), min(size, random.choice([0, *[1] * 8, *[2] * 6, 3])))
    antennas = random.choice([[1], [2], [3], [1, 2, 3, 4], [2, 3]])
    down, up = (random.choice([0, 1, max_demand, max_demand]) for _ in range(2))
    nodes = [
        Node(
            f"n{n}",
            n in gateways,
            random.choice(antennas),
            random.randint(0, down),
            random.randint(0, up),
        )
        for n in range(size)
    ]
    pairs = {(random.randrange(n), n) for n in range(1, size) if random.random() < 0.93}
    density, odd = random.choice([0, 0.15, 0.3, 0.6]), random.choice([0, 0.15, 0.3])
    pairs |= {pair for pair in combinations(range(size), 2) if random.random() < density}
    links = [
        Link(
            f"n{a}",
            f"n{b}",
            usable=random.random() >= odd / 2,
            streams=random.choice([0, 1, 1, 2, 9]) if random.random() < odd else None,
            csi=random.random() >= odd,
        )
        for a, b in sorted(pairs)
    ]
    return Mesh(nodes, links)
