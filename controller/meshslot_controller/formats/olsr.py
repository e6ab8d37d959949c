"""The tables of olsrd, as its plugins jsoninfo and txtinfo print them.

Topology has every link of the mesh, once from each end. MID has the nodes' second addresses, and
HNA the networks that they announce. Links has only the links of the router that was asked.
"""

import re
from collections.abc import Iterable, Iterator

from meshslot_controller.formats.document import numbered_lines
from meshslot_controller.formats.draft import DEFAULT_ROUTE, Draft
from meshslot_controller.formats.edges import qualities_of
from meshslot_controller.formats.limits import MAX_DUMP_LINES, MAX_VALUES, check_limit
from meshslot_controller.formats.values import ADDRESS, Record, to_number
from meshslot_protocol.errors import InputError

_BROKEN_COST = 4096 * 1024
"""Versions differ in whether jsoninfo multiplies costs by 1024, but agree on this one."""
_DEFAULT_ROUTES = ("0.0.0.0/0", "::/0")
_HEADINGS = {"ilq": "nlq", "linkquality": "lq", "etx": "cost"}
"""Those of versions before 0.5.6."""

_Report = tuple[str | None, str | None, list[float], bool, str]
"""A node, its neighbour, the qualities, whether the link is broken, and the place."""


def read_jsoninfo(document: Record, draft: Draft) -> None:
    for part in document.children("data"):  # Early versions wrap each table.
        document.fields.update(part.fields)
    for entry in document.children("mid"):
        if name := entry.name("ip_address") or entry.child("main").name("ip_address"):
            aliases = (alias.text("ip_address") for alias in entry.children("aliases"))
            draft.add_addresses(name, [name, *filter(None, aliases)])
    for entry in document.children("hna"):
        if f"{entry.text('destination')}/{entry.text('genmask')}" in _DEFAULT_ROUTES:
            draft.uplinks[DEFAULT_ROUTE].add(entry.text("gateway"))
    whole = bool(document.get("topology"))
    near, far = ("last_hop_ip", "destination_ip") if whole else ("local_ip", "remote_ip")
    links = document.children("topology" if whole else "links")
    _add_links((_report(k.name(near), k.name(far), k, draft) for k in links), whole, draft)


def read_txtinfo(text: str, draft: Draft) -> None:
    reports: dict[str, list[_Report]] = {"topology": [], "links": []}
    check_limit(text.count("\n"), MAX_DUMP_LINES, "lines of txtinfo")
    for table, headings, cells, place in _rows(text, draft):
        if table in reports:
            row = Record(dict(zip(headings, cells, strict=False)), place)
            far, near = cells[:2] if table == "topology" else cells[1::-1]
            reports[table].append(_report(near, far, row, draft))
        elif table == "mid":
            # Aliases stand apart by tabs or semicolons, and may have their lifetime after a colon.
            aliases = re.sub(r":\d++\.\d++(?!\.)", "", " ".join(cells)).replace(";", " ").split()
            draft.add_addresses(cells[0], aliases)
        elif table == "hna" and (cells[0] in _DEFAULT_ROUTES or cells[:2] == ["0.0.0.0"] * 2):
            draft.uplinks[DEFAULT_ROUTE].update(cells[1:3])
    _add_links(reports["topology"] or reports["links"], bool(reports["topology"]), draft)


def _rows(text: str, draft: Draft) -> Iterator[tuple[str, list[str], list[str], str]]:
    """Give each row with its table and headings. Blanks may have replaced the tabs."""
    table, headings, words, seen_topology, closed = "", list[str](), 0, False, False
    for number, line in numbered_lines(text):
        cells, place = line.split(), f"line {number}"
        check_limit(words := words + len(cells), MAX_VALUES, "cells")
        closed = not cells
        if closed or cells[0] in ("Version:", "error:"):
            continue
        if "Table:".startswith(cells[0]):
            table, headings = " ".join(cells[1:]).lower() or "?", []
        elif table and not headings:
            plain = (word for word in line.lower().split() if word not in ("ip", "hop"))
            headings = [_HEADINGS.get(word, word) for word in plain]
        elif _is_whole(table, headings, cells, line.endswith("\n")):
            seen_topology |= table == "topology"
            yield table, headings, cells, place
        elif line.endswith("\n") and not ADDRESS.fullmatch(cells[0]):
            draft.summary.add("skipped", "line{s} amid the tables", place)
        else:
            cause = "this row is incomplete" if line.endswith("\n") else "the file is cut off"
            raise InputError(f"{place}: {cause}")
    if not closed and not (headings and seen_topology):
        raise InputError(f"{place}: the file is cut off")
    if not closed and table == "topology":
        draft.summary.add("kept", "table that may be cut off, as no blank line ends it", place)


def _is_whole(table: str, headings: list[str], cells: list[str], ended: bool) -> bool:
    if table not in ("topology", "links"):
        return ended or table not in ("hna", "mid", "routes") or len(cells) >= len(headings)
    if len(cells) < max(len(headings), 2) or not all(map(ADDRESS.fullmatch, cells[:2])):
        return False
    # olsrd prints all numbers of a row with the same decimals.
    decimals = [len(cell.partition(".")[2]) for cell in cells[-2:]]
    return ended or cells[-1] == "INFINITE" or decimals[1] >= decimals[0]


def _report(near: str | None, far: str | None, link: Record, draft: Draft) -> _Report:
    costs = (to_number(link.fields.get(key)) for key in ("cost", "tc_edge_cost", "link_cost"))
    broken = next(filter(None, costs), 0) >= _BROKEN_COST
    return near, far, qualities_of(link, draft.summary), broken, link.place


def _add_links(reports: Iterable[_Report], whole: bool, draft: Draft) -> None:
    """Add the whole mesh's links, or else those of one router, whose addresses they start from."""
    router = None
    for near, far, qualities, broken, place in reports:
        if not whole and not router and (router := near):
            draft.summary.add("kept", "router's own links, as there is no Topology", repr(router))
        near = near if whole else router
        draft.mention(near, far)
        fault = "of infinite cost" if broken else None
        draft.add_link(near, far, {}, place, qualities=qualities, fault=fault, one_way=True)
