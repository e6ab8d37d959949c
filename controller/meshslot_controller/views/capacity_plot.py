"""A mesh's capacity as a map: each router's rate, the bottleneck, and the next gateways."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from meshslot_controller.capacity.report import Report
from meshslot_controller.views.capacity_text import figure, headline, labels
from meshslot_controller.views.layout import positions
from meshslot_controller.views.plot import drawing, frame_map, name_node, short_label
from meshslot_protocol.errors import printable

_MAX_NAMED, _STARRED = 60, 3
_RED, _ORANGE = "#D55E00", "#E69F00"


def save_map(report: Report, title: str, path: Path) -> None:
    with drawing(path, f"{printable(title)}: {headline(report)}", 9) as page:
        _draw(page.subplots(), report)


def _draw(axes: Axes, report: Report) -> None:
    mesh, at, label = report.mesh, positions(report.mesh), labels(report)
    scale = float(np.clip(10 / len(at) ** 0.5, 0.15, 1))

    def lines(links: Iterable[tuple[str, str]], name: str, colour: str, width: float) -> None:
        pairs = [(at[a], at[b]) for a, b in links]
        axes.add_collection(LineCollection(pairs, colors=colour, lw=width, label=name, zorder=1))

    def places(names: Iterable[str]) -> tuple[list[float], list[float]]:
        points = [at[name] for name in names]
        return [x for x, _ in points], [y for _, y in points]

    lines(((link.source, link.target) for link in mesh.links), "in range", "0.85", scale)
    lines(((one.parent, one.id) for one in report.routers), "route", "0.4", 0.3 + 1.5 * scale)
    lines(report.bottleneck, "sets the limit", _RED, 1 + 2.5 * scale)
    rates = [router.busy_mbps for router in report.routers]
    norm = LogNorm(min(rates) / 1.5, max(rates) * 1.5)
    x, y = places(router.id for router in report.routers)
    dots = axes.scatter(x, y, 90 * scale**1.5, c=rates, norm=norm, zorder=3)
    bar = axes.figure.colorbar(dots, ax=axes, shrink=0.5, label="Mbit/s when all download")
    bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
    bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda mbps, _: figure(mbps)))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    axes.scatter(
        *places(mesh.gateways), 110 * scale, c="black", marker="s", label="gateway", zorder=3
    )
    sites = [site.id for site in report.next_gateways[:_STARRED]]
    star = {"edgecolors": _ORANGE, "linewidths": 1.5, "label": "next gateway"}
    ranks = {node: f"#{rank}" for rank, node in enumerate(sites, 1)}
    axes.scatter(*places(sites), 200 + 400 * scale, c="none", marker="*", zorder=4, **star)  # type: ignore[arg-type]
    names = {node: label[node] for node in mesh.ids} if len(at) <= _MAX_NAMED else {}
    for node in names | ranks:
        text = f"{ranks.get(node, '')} {names.get(node, '')}".strip()
        name_node(axes, text, at[node], 1.5 * scale, 8)
    gains = (
        f"{ranks[site.id]} {short_label(label[site.id])}: {figure(site.fair_mbps)} Mbit/s"
        for site in report.next_gateways[:_STARRED]
    )
    axes.figure.supxlabel("      ".join(gains), fontsize=10)
    frame_map(axes, axes.get_legend_handles_labels()[0])
