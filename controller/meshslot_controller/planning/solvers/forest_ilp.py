"""The paper's integer program for a balanced forest (Section V-A)."""

from collections import defaultdict

import numpy as np

from meshslot_controller.planning.balance import Weights, gateway_loads
from meshslot_controller.planning.budget import Deadline
from meshslot_controller.planning.forest import bfs_forest, roots_and_depths
from meshslot_controller.planning.kernel import Ints
from meshslot_controller.planning.mesh import Graph, Mesh
from meshslot_controller.planning.solvers.program import Program
from meshslot_protocol.errors import InputError

MAX_CHOICES = 100_000


def ilp_forest(mesh: Mesh, weights: Weights, deadline: Deadline) -> tuple[Ints, bool]:
    """Give the forest whose heaviest gateway is lightest, and whether time ran out.

    Each gateway has one fixed tree of shortest paths, and a router may join it only if its parent
    there does. The breadth-first forest is such a choice, so the result is never heavier than it.
    """
    graph, nearest = mesh.graph, bfs_forest(mesh.graph)
    linked = np.unique(graph.neighbour[graph.streams > 0])
    gateways = linked[graph.gateway[linked]].tolist()
    if len(gateways) < 2:
        return nearest, False
    if (size := len(gateways) * np.count_nonzero(nearest >= 0)) > MAX_CHOICES:
        raise InputError(
            f"the mesh is too large for the ilp forest: gateways times routers is {size}, "
            f"over {MAX_CHOICES}"
        )
    # Scaled so that the solver's tolerances mean the same for any weights.
    scale = max(weights.a, weights.b) or 1.0
    a, b = weights.a / scale, weights.b / scale
    program = Program()
    (heaviest,) = program.variables(1, cost=1, integer=a % 1 == b % 1 == 0)
    choices: defaultdict[int, dict[int, int]] = defaultdict(dict)  # router, variable, parent
    for gateway in gateways:
        if deadline.seconds_left <= 0:
            return nearest, True
        tree = _shortest_paths(graph, gateway)
        weight = a * (mesh.down + mesh.up) + b * roots_and_depths(tree)[1]
        routers = np.flatnonzero(tree >= 0).tolist()
        joins = dict(
            zip(routers, program.variables(len(routers), most=1, integer=True), strict=True)
        )
        for router, parent in zip(routers, tree[routers].tolist(), strict=True):
            choices[router][joins[router]] = parent
            if parent != gateway:
                program.require([(joins[parent], 1), (joins[router], -1)], low=0)
        program.require([(heaviest, -1), *((joins[r], weight[r]) for r in routers)], high=0)
    for parents in choices.values():
        program.require(((variable, 1) for variable in parents), 1, 1)

    solution = program.solve(deadline)
    forest = nearest.copy()
    if (values := solution.values) is not None:
        for router, parents in choices.items():
            forest[router] = parents[max(parents, key=lambda variable: values[variable])]
    lighter = min(forest, nearest, key=lambda f: max(gateway_loads(mesh, f, weights).values()))
    return lighter, solution.timed_out


def _shortest_paths(graph: Graph, gateway: int) -> Ints:
    """The gateway's breadth-first tree, which passes no other gateway."""
    alone = np.arange(len(graph.gateway)) == gateway
    return bfs_forest(
        graph._replace(gateway=alone, streams=graph.streams * ~graph.gateway[graph.neighbour])
    )
