"""A CSV edge list, as spreadsheets and people write it."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from meshslot_controller.formats.draft import Draft, node_properties
from meshslot_controller.formats.summary import Summary
from meshslot_controller.formats.values import (
    Record,
    appearance,
    check_entries,
    plain_key,
    to_number,
)
from meshslot_protocol.errors import InputError

_DELIMITERS = ",;\t| "
_HEADER_WITHIN = 50
_END_NAMES = (
    ("source", "target"),
    ("source", "destination"),
    ("from", "to"),
    ("src", "dst"),
    ("node1", "node2"),
    ("node_1", "node_2"),
    ("node_a", "node_b"),
)
_NODE_COLUMNS = ("gateway", "antennas", "demand", "uplink_demand")
_COLUMNS = {"source", "target", "usable", "streams", "csi", "cost", "weight"} | {
    prefix + column for prefix in ("", "source_", "target_") for column in _NODE_COLUMNS
}


class _Table(NamedTuple):
    delimiter: str
    columns: list[str]
    header_line: int


def read_edge_list(text: str, draft: Draft) -> None:
    check_entries(text.count("\n"), "lines")
    table = _find_header(text) or _without_header(text)
    if table is None:
        if start := re.search(r'^ *\{\s*"', text[:10_000], re.MULTILINE):
            line = text.count("\n", 0, start.start()) + 1
            raise InputError(f"line {line}: JSON starts here, and nothing may come before it")
        raise InputError(
            "this is not NetJSON, meshviewer or Terragraph JSON, GraphML, "
            "or a CSV with the columns source and target"
        )
    for number, column in enumerate(table.columns):
        if column in _COLUMNS and column in table.columns[:number]:
            raise InputError(f"line {table.header_line}: there are two columns {column!r}")
        if column and column not in _COLUMNS:
            draft.summary.add("ignored", "unknown column{s}", repr(column))
    described = set()
    for row in _records(text, table, draft.summary):
        source, target, stated = row.name("source"), row.name("target"), node_properties(row)
        if source is not None and target is not None:
            if stated:
                what = "value{s} for a node in a link's row without source_ or target_"
                draft.summary.add("ignored", what, f"{next(iter(stated))} in {row.place}")
            draft.describe(source, node_properties(row, "source_"))
            draft.describe(target, node_properties(row, "target_"))
            draft.add_edge(row)
        elif source is not None and (stated := stated | node_properties(row, "source_")):
            draft.describe(source, stated)
            described.add(source)
        else:
            draft.summary.add("skipped", "row{s} without two ends", row.place)
    _note_strays(draft, described)


def _note_strays(draft: Draft, described: set[str]) -> None:
    """Any name makes a node here, so point out those that may be slips or a row of totals."""
    linked = {end for ends in draft.links for end in ends}
    for name in draft.nodes:
        if name in described and name not in linked:
            draft.summary.add("kept", "node{s} that no link names", repr(name))
        elif name not in described and len(described) > len(draft.nodes) / 2:
            draft.summary.add("kept", "node{s} that only links name", repr(name))


def _records(text: str, table: _Table, summary: Summary) -> Iterator[Record]:
    width = len(table.columns)
    spellings: dict[str, str] = {}
    unfinished_line = None if text.endswith("\n") else text.count("\n") + 1
    for line, cells in _rows(text, table.delimiter):
        if line <= table.header_line or (table.header_line and _columns(cells) == table.columns):
            continue
        if any(cells[width:]):
            raise InputError(f"line {line}: there are {len(cells)} cells for {width} columns")
        if line == unfinished_line and len(cells) <= table.columns.index("target"):
            raise InputError(f"line {line}: the file is cut off")
        fields = dict(zip(table.columns, cells, strict=False))
        for end in filter(fields.get, ("source", "target")):
            if (first := spellings.setdefault(appearance(fields[end]), fields[end])) != fields[end]:
                summary.add("merged", "other spelling{s} of a name", f"{first!r} in line {line}")
                fields[end] = first
        yield Record(fields, f"line {line}")


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Give each row that is not blank, with the line that it starts on."""
    # The line added at the end comes back as a row of its own unless a quote is still open.
    lines = io.StringIO(text + "\n\n")
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            if row and row[-1].endswith("\n\n"):
                raise InputError(f"line {line}: a quote is never closed; is the file cut off?")
            cells = [cell.strip() for cell in row]
            if any(cells) and not re.match(r"#(\s|$)", cells[0]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: not valid CSV: {error}") from None


def _columns(cells: list[str]) -> list[str] | None:
    """Give the columns our names, if this row is a header."""
    keys = [plain_key(cell) for cell in cells]
    for source, target in _END_NAMES:
        if source in keys and target in keys:
            return [{source: "source", target: "target"}.get(key, key) for key in keys]
    return None


def _find_header(text: str) -> _Table | None:
    """Look below any title. Spaces go last, as a title may well say `from source to target`."""
    lines = [line[:10_000] for line in text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN]]
    for delimiter in _DELIMITERS:
        for number, line in enumerate(lines, 1):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            columns = _columns(cells)
            if columns and (delimiter != " " or _COLUMNS.issuperset(filter(None, columns))):
                return _Table(delimiter, columns, number)
    return None


def _without_header(text: str) -> _Table | None:
    """Accept bare rows of two ends and perhaps a cost, if the first cannot be an unknown header."""
    for delimiter in _DELIMITERS:
        rows = [cells for _, cells in islice(_rows(text, delimiter), 10_000)]
        costs = all(len(row) == 3 and to_number(row[2]) is not None for row in rows)
        pairs = all(len(row) == 2 for row in rows)
        if rows and (costs or (pairs and any(set(row) & set(rows[0]) for row in rows[1:]))):
            return _Table(delimiter, ["source", "target", "cost"], 0)
    return None
