"""The output of batadv-vis, as `-f jsondoc` and `-f json` give it.

Links join interfaces, so each is traced to its node's primary address. A link's metric is 255 over
batman-adv's transmit quality, and so 1 at best.
"""

from collections.abc import Iterable

from meshslot_controller.formats.document import check_json_size, numbered_lines, parse_json
from meshslot_controller.formats.draft import Draft
from meshslot_controller.formats.limits import MAX_DUMP_LINES, check_limit
from meshslot_controller.formats.values import Record, to_number

_Report = tuple[str | None, str | None, float | None, str]
"""A node, its neighbour, the metric and the place."""


def read_vis(document: Record, draft: Draft) -> None:
    reports: list[_Report] = []
    for node in document.children("vis"):
        draft.add_node(name := node.name("primary"), {}, node.place)
        if name:
            draft.add_addresses(name, node.names("secondary"))
        reports += (_report(name, link, "metric") for link in node.children("neighbors"))
    _add_links(reports, draft)


def read_vis_lines(text: str, draft: Draft) -> None:
    check_limit(text.count("\n"), MAX_DUMP_LINES, "lines of batadv-vis")
    check_json_size(text)
    reports: list[_Report] = []
    for number, line in numbered_lines(text):
        if line.isspace():
            continue
        entry = Record(parse_json(line.rstrip(), number), f"line {number}")
        if "primary" in entry.fields:
            draft.add_node(entry.name("primary"), {}, entry.place)
        elif name := entry.name("of"):
            draft.add_addresses(name, entry.names("secondary"))
        elif "gateway" not in entry.fields:  # That is its word for a client.
            reports.append(_report(entry.name("router"), entry, "label"))
    _add_links(reports, draft)


def _report(name: str | None, link: Record, metric: str) -> _Report:
    return name, link.name("neighbor"), to_number(link.get(metric)), link.place


def _add_links(reports: Iterable[_Report], draft: Draft) -> None:
    for name, neighbour, metric, place in reports:
        if neighbour and draft.owner(neighbour) not in draft.nodes:
            draft.summary.add("kept", "node{s} that only links name", repr(neighbour))
        draft.mention(name, neighbour)
        qualities = [1 / metric] if metric else []
        draft.add_link(name, neighbour, {}, place, qualities=qualities, one_way=True)
