"""A plan as a picture: the forest above, and who sends and receives in each slot below."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import TABLEAU_COLORS, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from meshslot_controller.planning import Plan
from meshslot_controller.planning.schedule import length_of, on_air
from meshslot_controller.views.layout import positions
from meshslot_controller.views.trees import Branch, depth_first
from meshslot_controller.views.words import headline
from meshslot_protocol.errors import InputError, printable

Colour = tuple[float, float, float]

_PALETTE = [to_rgb(colour) for name, colour in TABLEAU_COLORS.items() if name != "tab:gray"]
_GREY = (0.62, 0.62, 0.62)
_MAX_NAMED = 100
_MAX_CELLS = (400, 1400)
"""The chart's rows and columns. Beyond these, neighbours share a cell."""
# Names stay text: `$x$` is no formula, and an SVG's labels can be searched.
STYLE = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "meshslot",
    "font.size": 9,
}


def save_plot(plan: Plan, title: str, path: Path) -> None:
    """Write the picture in the format that the file's ending names."""
    branches = depth_first(plan.mesh.gateways, plan.parents)
    trees = dict.fromkeys(branch.gateway for branch in branches)
    palette = dict(zip(trees, cycle(_PALETTE)))
    colours = {branch.node: palette[branch.gateway] for branch in branches}
    forest_inches = min(8, 2.5 + len(plan.mesh.ids) ** 0.5 / 2)
    chart_inches = min(10, 1 + 0.16 * len(branches))
    heading = f"{printable(title)}: {headline(plan)}"
    with drawing(path, heading, forest_inches + chart_inches) as figure:
        grid = figure.add_gridspec(2, height_ratios=[forest_inches, chart_inches])
        above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        _draw_forest(above.subplots(), plan, colours)
        if plan.makespan:
            _draw_schedule(below.subplots(), plan, branches, colours)


@contextmanager
def drawing(path: Path, heading: str, inches: float) -> Iterator[Figure]:
    """Give a figure of this height, and save it afterwards."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(12, inches), layout="constrained")
        figure.suptitle(heading, fontsize=12)
        yield figure
        try:
            figure.savefig(path, dpi=150, metadata={"Date": None})
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None


def short_label(name: str) -> str:
    return printable(name if len(name) <= 30 else f"{name[:14]}…{name[-14:]}")


def _draw_forest(axes: Axes, plan: Plan, colours: dict[str, Colour]) -> None:
    mesh, at = plan.mesh, positions(plan.mesh)
    scale = float(np.clip(8 / len(at) ** 0.5, 0.12, 1))
    faint = {"colors": "0.6", "linewidths": scale, "alpha": 0.2 + 0.4 * scale}
    for usable, style in (True, "solid"), (False, "dotted"):
        links = [(at[k.source], at[k.target]) for k in mesh.links if k.usable == usable]
        axes.add_collection(LineCollection(links, linestyles=style, zorder=1, **faint))
    forest = [(at[router], at[parent]) for router, parent in plan.parents.items()]
    tints = [colours[router] for router in plan.parents]
    axes.add_collection(LineCollection(forest, colors=tints, linewidths=0.4 + 2 * scale, zorder=2))
    for names, marker, area, edge in (
        ([*plan.parents, *plan.unreachable], "o", 90 * scale**1.5, "white"),
        (mesh.gateways, "s", 150 * scale, "black"),
    ):
        x, y = np.array([at[name] for name in names]).reshape(-1, 2).T
        tints = [colours.get(name, _GREY) for name in names]
        axes.scatter(x, y, area, color=tints, marker=marker, edgecolors=edge, lw=scale, zorder=3)
    roots = [name for name in mesh.gateways if name in colours]
    for name in mesh.ids if len(at) <= _MAX_NAMED else roots if len(roots) <= 40 else ():
        name_node(axes, name, at[name], scale, 9 if len(at) <= 40 else 6)
    key = [
        Line2D([], [], color="0.3", marker="s", linestyle="", label="gateway"),
        Line2D([], [], color="0.3", linewidth=2, label="route, coloured by tree"),
        Line2D([], [], color="0.6", linewidth=1, label="unused link"),
        Line2D([], [], color="0.6", linewidth=1, linestyle="dotted", label="interference only"),
        Line2D([], [], color=_GREY, marker="o", linestyle="", label="in no tree"),
    ]
    frame_map(axes, key)


def name_node(axes: Axes, name: str, at: tuple[float, float], scale: float, points: int) -> None:
    axes.annotate(
        short_label(name),
        at,
        (0, 4 + 6 * scale),
        textcoords="offset points",
        ha="center",
        fontsize=points,
        annotation_clip=False,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5},
    )


def frame_map(axes: Axes, key: Sequence[Artist]) -> None:
    _legend(axes, key)
    axes.margins(0.04, 0.08)
    axes.set_aspect("equal", adjustable="datalim")
    axes.invert_yaxis()
    axes.set_axis_off()


def _legend(axes: Axes, key: Sequence[Artist]) -> None:
    axes.legend(handles=key, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False)


def _draw_schedule(
    axes: Axes, plan: Plan, branches: list[Branch], colours: dict[str, Colour]
) -> None:
    row = {branch.node: number for number, branch in enumerate(branches)}
    size = np.array([len(row), plan.makespan])
    shape = np.minimum(size, _MAX_CELLS)
    image, tints = np.ones((*shape, 3)), np.array([colours[name] for name in row])
    row_of = np.array([row.get(name, 0) for name in plan.mesh.ids])
    slots, senders, receivers = on_air(plan.schedule).T[:3]
    columns = slots * shape[1] // size[1]
    for nodes, strength in (receivers, 0.35), (senders, 1):
        shown = np.full(shape, -1)
        shown[(row_of * shape[0] // size[0])[nodes], columns] = row_of[nodes]
        image[shown >= 0] = 1 - strength * (1 - tints[shown[shown >= 0]])
    extent = (0.5, plan.makespan + 0.5, len(row) - 0.5, -0.5)
    axes.imshow(image, aspect="auto", interpolation="nearest", extent=extent)
    if len(row) <= _MAX_NAMED and plan.makespan <= _MAX_NAMED:
        axes.hlines(np.arange(len(row)) + 0.5, *extent[:2], colors="white", linewidths=0.8)
        axes.vlines(np.arange(plan.makespan) + 0.5, *extent[2:], colors="white", linewidths=0.8)
    named = [b.node for b in branches if len(row) <= _MAX_NAMED or not b.depth]
    named = _spaced(named, row, len(row) / _MAX_NAMED)
    axes.set_yticks([row[name] for name in named], map(short_label, named))
    axes.tick_params(axis="y", labelsize=8 if len(row) <= 60 else 6)
    axes.xaxis.set_major_locator(MaxNLocator(20, steps=[1, 2, 5], integer=True, min_n_ticks=1))
    axes.set_xlabel("slot")
    key: list[Line2D | Patch] = [
        Patch(color="0.25", label="sends"),
        Patch(color="0.75", label="receives"),
    ]
    down = length_of(plan.schedule.down)
    if 0 < down < plan.makespan:
        key.append(axes.axvline(down + 0.5, color="black", linewidth=1, label="uplink starts"))
    if plan.lower_bound < plan.makespan:
        bound = plan.lower_bound + 0.5
        key.append(axes.axvline(bound, color="black", lw=1, linestyle="--", label="lower bound"))
    _legend(axes, key)


def _spaced(names: list[str], row: dict[str, int], gap: float) -> list[str]:
    """Drop the labels that would overlap the one before."""
    kept = names[:1]
    for name in names[1:]:
        if row[name] - row[kept[-1]] >= gap:
            kept.append(name)
    return kept
