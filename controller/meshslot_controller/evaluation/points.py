"""Run an experiment on many meshes, and sum each point up as a mean with its 95% interval."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from meshslot_controller.evaluation.experiments import Experiment, Metric, measure_scheduler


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
