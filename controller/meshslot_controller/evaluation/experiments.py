"""What each figure of the paper varies, what is measured on its meshes, and each point's mean."""

import math
import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import Literal, NamedTuple

import numpy as np

from meshslot_controller.planning import Forest, Mesh, Plan, load_kernels, plan, tree_bounds, verify
from meshslot_controller.planning.balance import Weights
from meshslot_controller.planning.colouring import algo_pb
from meshslot_controller.planning.generate import regular_mesh, square_mesh
from meshslot_controller.planning.planners import build_forest, deadline_in
from meshslot_controller.schedulers.named import timed_plan

Metric = Literal["slots", "load", "seconds"]

_FORESTS: dict[str, Forest] = {"BFS": "bfs", "WFR": "wfr", "Algo-FC": "fc", "ILP": "ilp"}
_ILP_MS = 600_000
"""Far more than any of these meshes needs: an ILP that stops early is no optimum."""


class Measurement(NamedTuple):
    metric: Metric
    line: str
    value: float


@dataclass(frozen=True)
class Experiment:
    figure: str
    setting: str
    axis: str
    values: Sequence[int]
    mesh: Callable[[int, int], Mesh]
    """From a value on the axis and a seed."""
    measure: Callable[[Mesh, int], Iterator[Measurement]]
    """From a mesh and the steps that `search` may take."""
    same_links: bool = False
    """Whether a seed gives the same links all along the axis."""


def measure_scheduler(mesh: Mesh, name: str) -> Measurement:
    """It is handed Algo-FC's forest, which with one gateway is the breadth-first tree."""
    return Measurement("slots", name, timed_plan(mesh, name)[0].makespan)


def _schedules(mesh: Mesh, steps: int) -> Iterator[Measurement]:
    papers = plan(mesh, "paper", forest="bfs")
    ((lower, upper),) = tree_bounds(papers).values()
    assert upper is not None, "one breadth-first tree always has an upper bound"
    yield Measurement("slots", "upper bound", upper)
    narrow = Mesh(mesh.nodes.values(), [replace(link, streams=1) for link in mesh.links])
    yield _length("ScheTree, 1 stream", plan(narrow, "schetree", forest="bfs"))
    yield _length("ScheTree", plan(mesh, "schetree", forest="bfs"))
    yield _length("Algo-PB", papers)
    yield Measurement("slots", "lower bound", lower)
    yield _length("search", plan(mesh, "search", steps=steps))


def _forests(mesh: Mesh, steps: int) -> Iterator[Measurement]:
    for line, forest in _FORESTS.items():
        load_kernels("paper", forest=forest)
        # A forest that takes microseconds is timed at its best, or one pause would be its mean.
        seconds = math.inf
        for _ in range(1 if forest == "ilp" else 3):
            deadline, start = deadline_in(_ILP_MS, time.monotonic), time.process_time()
            parent, timed_out = build_forest(mesh, forest, Weights(), deadline)
            seconds = min(seconds, time.process_time() - start)
        if timed_out:
            raise RuntimeError("the forest ILP ran out of time")
        made = Plan(mesh, algo_pb(mesh, parent), lower_bound=0)
        yield Measurement("load", line, max(made.loads.values()))
        yield Measurement("seconds", line, seconds)
        yield _length(line, made)
    searched = plan(mesh, "search", steps=steps)
    yield Measurement("load", "search", max(searched.loads.values()))
    yield _length("search", searched)


def _length(line: str, made: Plan) -> Measurement:
    if broken := verify(made.mesh, made):
        raise RuntimeError(f"{line} made a wrong plan: {broken[0]}")
    return Measurement("slots", line, made.makespan)


EXPERIMENTS = (
    Experiment(
        "5",
        "30 nodes, 3 antennas",
        "packets for each router",
        range(1, 7),
        lambda packets, seed: square_mesh(30, seed, demand=packets),
        _schedules,
        same_links=True,
    ),
    Experiment(
        "6",
        "3 antennas, 4 packets for each router",
        "nodes",
        range(30, 71, 5),
        lambda nodes, seed: square_mesh(nodes, seed, demand=4),
        _schedules,
    ),
    Experiment(
        "7a",
        "30 nodes, 3 packets for each router",
        "antennas",
        range(1, 7),
        lambda antennas, seed: square_mesh(30, seed, antennas=antennas, demand=3),
        _schedules,
        same_links=True,
    ),
    Experiment(
        "7b",
        "30 nodes, 0 to 5 packets for each router",
        "antennas",
        range(1, 7),
        lambda antennas, seed: square_mesh(30, seed, antennas=antennas),
        _schedules,
        same_links=True,
    ),
    Experiment(
        "8",
        "4 gateways, degree 4",
        "nodes",
        range(10, 71, 10),
        lambda nodes, seed: regular_mesh(nodes, 4, seed),
        _forests,
    ),
    Experiment(
        "9",
        "35 nodes, 4 gateways",
        "degree",
        range(3, 7),
        lambda degree, seed: regular_mesh(35, 4, seed, degree=degree),
        _forests,
    ),
    Experiment(
        "10",
        "35 nodes, degree 4",
        "gateways",
        range(2, 6),
        lambda gateways, seed: regular_mesh(35, gateways, seed),
        _forests,
    ),
)


class Point(NamedTuple):
    figure: str
    axis: str
    x: int
    metric: Metric
    line: str
    mean: float
    margin: float
    """The 95% confidence interval of the mean reaches this far to either side."""
    meshes: int


def run(
    experiment: Experiment,
    meshes: int,
    steps: int,
    seed: int,
    on_mesh: Callable[[], None],
    schedulers: Sequence[str] = (),
) -> Iterator[Point]:
    """All lines of a point are measured on the same meshes.

    So are all points of a figure whose axis leaves the links alone. Its lines then show what the
    axis does, and not the luck of the draw.
    """
    for x in experiment.values:
        random = Random(f"{seed}/{experiment.figure}/{'' if experiment.same_links else x}")
        samples: defaultdict[tuple[Metric, str], list[float]] = defaultdict(list)
        for _ in range(meshes):
            mesh = experiment.mesh(x, random.getrandbits(64))
            found = list(experiment.measure(mesh, steps))
            found += (measure_scheduler(mesh, name) for name in schedulers)
            for metric, line, value in found:
                samples[metric, line].append(value)
            on_mesh()
        for (metric, line), values in samples.items():
            mean = statistics.fmean(values)
            yield Point(
                experiment.figure, experiment.axis, x, metric, line, mean, margin(values), meshes
            )


def margin(values: Sequence[float]) -> float:
    """Half the width of Student's 95% interval, for two values or more."""
    freedom = len(values) - 1
    # With t = sqrt(freedom) * tan(angle), the density of the angle is a power of its cosine.
    edges = np.linspace(0, math.pi / 2, 10_001)
    mass = np.cumsum(np.cos((edges[:-1] + edges[1:]) / 2) ** (freedom - 1))
    t = math.sqrt(freedom) * math.tan(np.interp(0.95 * mass[-1], mass, edges[1:]))
    return t * statistics.stdev(values) / math.sqrt(len(values))
