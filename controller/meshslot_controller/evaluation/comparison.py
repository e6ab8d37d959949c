"""Several planners on several meshes: the results, as text and as a plot."""

import statistics
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from meshslot_controller.planning import Mesh, verify
from meshslot_controller.schedulers.named import OURS, timed_plan
from meshslot_controller.views.plot import STYLE, short_label
from meshslot_controller.views.words import table
from meshslot_protocol.errors import InputError


class Result(NamedTuple):
    mesh: str
    planner: str
    makespan: int | None
    lower_bound: int | None
    plan_seconds: float | None
    failure: str | None = None


def measure(title: str, mesh: Mesh, planner: str, **settings: Any) -> Result:
    try:
        made, seconds = timed_plan(mesh, planner, **settings)
    except InputError as error:
        return Result(title, planner, None, None, None, str(error))
    # A user's scheduler comes verified.
    if planner in OURS and (broken := verify(mesh, made)):
        raise RuntimeError(f"{planner} made a wrong plan: {broken[0]}")
    return Result(title, planner, made.makespan, made.lower_bound, seconds)


def _bound(results: Sequence[Result]) -> int:
    return max(result.lower_bound or 0 for result in results)


def _ratios(results: Sequence[Result]) -> list[float]:
    """Each makespan as a multiple of the mesh's best lower bound; NaN where there is no plan."""
    bound = _bound(results)
    return [np.nan if r.makespan is None else r.makespan / bound if bound else 1 for r in results]


def comparison_text(by_mesh: Sequence[Sequence[Result]]) -> list[str]:
    def cell(result: Result) -> str:
        if result.plan_seconds is None:
            return "failed"
        return f"{result.makespan:,} in {result.plan_seconds * 1000:,.1f} ms"

    rows = [["Mesh", "Lower bound", *(result.planner for result in by_mesh[0])]]
    rows += [[row[0].mesh, f"{_bound(row):,}", *map(cell, row)] for row in by_mesh]
    means = map(statistics.fmean, zip(*map(_ratios, by_mesh), strict=True))
    rows.append(["Mean slots / bound", "", *("-" if np.isnan(m) else f"{m:.3f}" for m in means)])
    return table(rows, "<".ljust(len(rows[0]), ">"))


def plot_comparison(path: Path, by_mesh: Sequence[Sequence[Result]]) -> None:
    planners, places = [result.planner for result in by_mesh[0]], np.arange(len(by_mesh))
    ratios = np.array([_ratios(row) for row in by_mesh])
    milliseconds = 1000 * np.array([[r.plan_seconds for r in row] for row in by_mesh], float)
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(11, min(2 + 0.22 * ratios.size, 100)), layout="constrained")
        lengths, times = figure.subplots(1, 2, sharey=True)
        height, bars = 0.8 / len(planners), []
        for number in range(len(planners)):
            at = places - 0.4 + height * (number + 0.5)
            bars.append(lengths.barh(at, ratios[:, number], height, color=f"C{number}"))
            times.plot(milliseconds[:, number], at, "o", color=f"C{number}")
        lengths.axvline(1, color="black", linewidth=1, linestyle="--")
        lengths.set_yticks(places, [short_label(Path(row[0].mesh).name) for row in by_mesh])
        lengths.set(
            xlabel="slots, as a multiple of the lower bound", ylim=(len(places) - 0.5, -0.5)
        )
        times.set_xlabel("milliseconds to plan")
        if np.any(milliseconds > 0):
            times.set_xscale("log")
            times.xaxis.set_major_formatter("{x:g}")
            times.xaxis.set_minor_formatter("")
        times.grid(alpha=0.3, which="both", axis="x")
        figure.legend(bars, map(short_label, planners), loc="outside upper center", ncols=5)
        figure.savefig(path, dpi=100)
