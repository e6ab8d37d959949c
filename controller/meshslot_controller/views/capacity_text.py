"""A mesh's capacity as text, as JSON and as CSV."""

import csv
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from meshslot_controller.capacity.changes import Site, Upgrade
from meshslot_controller.capacity.load import SETTINGS
from meshslot_controller.capacity.rates import CABLE_MBPS
from meshslot_controller.capacity.report import Report, Router
from meshslot_controller.views.words import abridged, counted, first_line, table, wrapped
from meshslot_protocol.errors import printable

_ROWS, _ROUTER_ROWS = 5, 15
_CHANGES = {"faster": "twice the rate", "cable": "a cable", "channel": "its own channel"}


def figure(mbps: float) -> str:
    """Three figures, without an exponent for fast links."""
    return f"{mbps:.3g}" if mbps < 100 else f"{mbps:.0f}"


def headline(report: Report) -> str:
    return f"every router gets at least {figure(report.fair_mbps)} Mbit/s when all download at once"


def labels(report: Report) -> dict[str, str]:
    """Call each node by its name, and add its id where that is not enough."""
    names = {node: report.names.get(node, node) for node in (*report.mesh.ids, *report.unreachable)}
    uses = Counter((names | dict(report.names)).values())
    return {
        node: name if uses[name] == 1 or name == node else f"{name} ({node})"
        for node, name in names.items()
    }


def capacity_text(report: Report, title: str, *, full: bool) -> str:
    label, routers = labels(report), {router.id: router for router in report.routers}

    def link(ends: tuple[str, str]) -> str:
        return f"{label[ends[0]]} - {label[ends[1]]}"

    def gain(then: Site | Upgrade) -> tuple[str, str, str]:
        share = round(then.fair_mbps / report.fair_mbps - 1, 2) + 0.0
        return figure(then.fair_mbps), f"{share:+.0%}", figure(then.mean_mbps)

    def section(
        heading: Sequence[str], rows: Sequence[Sequence[object]], align: str, most: int = _ROWS
    ) -> list[str]:
        lines = table([heading, *rows], align)
        return ["", *abridged(lines, 1 + most, "row", full)] if rows else []

    gains = "Fair Mbit/s", "Gain", "Mean Mbit/s"
    losses = [(label[node], count) for node, count in report.cut_nodes.items()]
    losses += [(f"link {link(ends)}", count) for ends, count in report.cut_links.items()]
    limits = [(link(ends), routers[ends[1]]) for ends in report.bottleneck]
    lines = [f"{title}: {headline(report)}", *_facts(report, label)]
    lines += section(
        ("Links that set the limit", "Link Mbit/s", "Airtime"),
        [(name, figure(one.link_mbps), f"{one.airtime:.0%}") for name, one in limits],
        "<>>",
    )
    lines += section(
        ("Next gateway", *gains),
        [(label[one.id], *gain(one)) for one in report.next_gateways],
        "<>>>",
    )
    lines += section(
        ("Link to improve", "With", *gains),
        [(link(one.link), _CHANGES[one.change], *gain(one)) for one in report.upgrades],
        "<<>>>",
    ) or ["", "No change to a single link was found to raise the fair rate."]
    lines += section(("Loss of", "Routers cut off"), sorted(losses, key=lambda row: -row[1]), "<>")
    lines += section(
        ("Router", "Parent", "Hops", "All busy, Mbit/s", "Alone, Mbit/s"),
        [
            (
                label[one.id],
                label[one.parent],
                one.hops,
                *map(figure, (one.busy_mbps, one.alone_mbps)),
            )
            for one in report.routers
        ],
        "<<>>>",
        _ROUTER_ROWS,
    )
    return "\n".join(map(printable, lines))


def _facts(report: Report, label: dict[str, str]) -> Iterator[str]:
    gateways = counted(len({router.gateway for router in report.routers}), "gateway")
    routers, mean = counted(len(report.routers), "router"), figure(report.mean_mbps)
    yield f"Served       {routers} by {gateways}, at a mean of {mean} Mbit/s"
    if report.unreachable:
        names = wrapped([label[node] for node in report.unreachable], ", ")
        yield f"Unreachable  {first_line(names, ', ')}"
    words = {
        "file": "from the file",
        "signal": "from signal strength",
        "default": f"assumed at {report.default_mbps:g} Mbit/s (--mbps)",
        "cable": f"wired, assumed at {CABLE_MBPS:g} Mbit/s",
    }
    sources = (f"{counted(count, 'link')} {words[s]}" for s, count in report.rates_from.items())
    yield f"Rates        {'; '.join(sources)}"
    if report.mesh.graph.streams.max() > 1:
        yield "Note         each link counts as one stream, whatever the antennas"
    if report.cycle_seconds > SETTINGS.longest_batch_seconds:
        yield f"Note         a cycle takes {report.cycle_seconds:.1f} s, so raise batch_slots"


def capacity_json(report: Report) -> dict[str, Any]:
    return {
        "fair_mbps": _rounded(report.fair_mbps),
        "mean_mbps": _rounded(report.mean_mbps),
        "bottleneck": report.bottleneck,
        "next_gateways": list(map(_fields, report.next_gateways)),
        "upgrades": list(map(_fields, report.upgrades)),
        "cut_nodes": [{"id": node, "cuts_off": n} for node, n in report.cut_nodes.items()],
        "cut_links": [{"link": link, "cuts_off": n} for link, n in report.cut_links.items()],
        "routers": list(map(_fields, report.routers)),
        "unreachable": report.unreachable,
        "names": report.names,
        "rates_from": report.rates_from,
        "default_mbps": report.default_mbps,
        "cycle_seconds": _rounded(report.cycle_seconds),
    }


def save_csv(report: Report, path: Path) -> None:
    """Write a row for each router. An unreachable one has no parent, and rates of 0."""
    lost: Iterator[dict[str, object]] = (
        {"id": node, "name": report.names.get(node), "busy_mbps": 0, "alone_mbps": 0}
        for node in report.unreachable
    )
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        writer = csv.DictWriter(file, Router._fields)
        writer.writeheader()
        for row in *map(_fields, report.routers), *lost:
            writer.writerow({key: _no_formula(value) for key, value in row.items()})


def _no_formula(cell: object) -> object:
    """A community map's names are anyone's text, and a spreadsheet would run some of them."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell


def _fields(row: Router | Site | Upgrade) -> dict[str, object]:
    return {key: _rounded(v) if isinstance(v, float) else v for key, v in row._asdict().items()}


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
