"""Write the results as CSV files and plots."""

import csv
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from meshslot_controller.evaluation.experiments import Experiment, Metric, Point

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
_OTHER_STYLES = ("#D55E00", "P-"), ("#56B4E9", "*-"), ("#F0E442", "h-")
_FAR_OFF = "upper bound", "ScheTree, 1 stream"


def write_csv(path: Path, rows: Sequence[NamedTuple]) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        writer = csv.writer(file)
        writer.writerow(rows[0]._fields)
        writer.writerows([f"{v:.6g}" if isinstance(v, float) else v for v in row] for row in rows)


def write_plot(path: Path, experiment: Experiment, points: Sequence[Point]) -> None:
    metrics = list(dict.fromkeys(point.metric for point in points))
    panels = [(_AXES[metric], [p for p in points if p.metric == metric]) for metric in metrics]
    if bound := {point.x: point.mean for point in points if point.line == "lower bound"}:
        # Beside the upper bound, the lines that the claims are about run into one.
        near = [p._replace(mean=p.mean / bound[p.x], margin=0) for p in points]
        panels.append(
            ("mean length / mean lower bound", [p for p in near if p.line not in _FAR_OFF])
        )
    others = dict.fromkeys(point.line for point in points if point.line not in _STYLES)
    styles = _STYLES | dict(zip(others, cycle(_OTHER_STYLES)))

    figure = Figure(figsize=(2.5 + 3.5 * len(panels), 4.2), layout="constrained")
    figure.suptitle(
        f"Figure {experiment.figure}: {experiment.setting}\n"
        f"means of {points[0].meshes} meshes, with 95% intervals",
        fontsize="medium",
    )
    for (label, shown), axes in zip(panels, figure.subplots(1, len(panels)), strict=True):
        _draw_lines(axes, shown, styles)
        axes.set(xlabel=experiment.axis, ylabel=label, xticks=experiment.values)
        if label == _AXES["seconds"]:
            axes.set_yscale("log")
        elif label in _AXES.values():
            axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
    key = {drawn.get_label(): drawn for axes in figure.axes for drawn in axes.containers}
    figure.legend(handles=list(key.values()), loc="outside right center")
    figure.savefig(path, dpi=100)


def _draw_lines(axes: Axes, points: Sequence[Point], styles: dict[str, tuple[str, str]]) -> None:
    for line in dict.fromkeys(point.line for point in points):
        shown = [point for point in points if point.line == line]
        # Nothing here is below 0, and a logarithmic axis has no place for a bar that reaches it.
        below = [point.margin if point.margin < point.mean else 0 for point in shown]
        colour, style = styles[line]
        axes.errorbar(
            [point.x for point in shown],
            [point.mean for point in shown],
            [below, [point.margin for point in shown]],
            fmt=style,
            color=colour,
            label=line,
            capsize=3 if any(point.margin for point in shown) else 0,
            markersize=4,
        )
