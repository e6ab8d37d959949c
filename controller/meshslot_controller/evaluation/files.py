"""Write the results as CSV files and plots."""

import csv
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from meshslot_controller.evaluation.claims import Verdict
from meshslot_controller.evaluation.experiments import Experiment, Metric
from meshslot_controller.evaluation.points import Point

_AXES: dict[Metric, str] = {
    "load": "load of the heaviest gateway",
    "seconds": "CPU seconds to build the forest",
    "slots": "schedule length in slots",
}
# Okabe and Ito's colours, with markers, so that the lines can be told apart without colour too.
_STYLES = {
    "upper bound": ("#888888", "v:"),
    "lower bound": ("#000000", "^:"),
    "ScheTree, 1 stream": ("#CC79A7", "x--"),
    "ScheTree": ("#E69F00", "s-"),
    "Algo-PB": ("#0072B2", "o-"),
    "BFS": ("#E69F00", "s-"),
    "WFR": ("#CC79A7", "x--"),
    "Algo-FC": ("#0072B2", "o-"),
    "ILP": ("#000000", "^:"),
    "search": ("#009E73", "D-"),
}


def write_csv(path: Path, rows: Sequence[Point] | Sequence[Verdict]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(rows[0]._fields)
        writer.writerows([f"{v:.6g}" if isinstance(v, float) else v for v in row] for row in rows)


def write_plot(path: Path, experiment: Experiment, points: Sequence[Point]) -> None:
    metrics = list(dict.fromkeys(point.metric for point in points))
    figure = Figure(figsize=(2.5 + 3.5 * len(metrics), 4.2), layout="constrained")
    figure.suptitle(
        f"Figure {experiment.figure}: {experiment.setting}\n"
        f"means of {points[0].meshes} meshes, with 95% intervals",
        fontsize="medium",
    )
    for metric, axes in zip(
        metrics, figure.subplots(1, len(metrics), squeeze=False)[0], strict=True
    ):
        for line in dict.fromkeys(point.line for point in points if point.metric == metric):
            shown = [point for point in points if (point.metric, point.line) == (metric, line)]
            colour, style = _STYLES[line]
            axes.errorbar(
                [point.x for point in shown],
                [point.mean for point in shown],
                [point.margin for point in shown],
                fmt=style,
                color=colour,
                label=line,
                capsize=3,
                markersize=4,
            )
        axes.set(xlabel=experiment.axis, ylabel=_AXES[metric], xticks=experiment.values)
        if metric == "seconds":
            axes.set_yscale("log")
        else:
            axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=100)
