"""A CSV edge list, as spreadsheets and people write it."""

import re
from collections.abc import Iterator

from meshslot_controller.formats.draft import Draft
from meshslot_controller.formats.edges import add_edge
from meshslot_controller.formats.properties import (
    LABEL_KEYS,
    LINK_KEYS,
    NODE_KEYS,
    advice_on,
    label_of,
    node_properties,
)
from meshslot_controller.formats.summary import Summary
from meshslot_controller.formats.table import COLUMNS, Table, find_table, rows_of
from meshslot_controller.formats.values import Record, appearance
from meshslot_protocol.errors import InputError

_ADVISED_COLUMNS = 100
_END_LABELS = {"source_name", "target_name", "source_label", "target_label"}


def read_edge_list(text: str, draft: Draft) -> None:
    table = find_table(text)
    for number, column in enumerate(table.columns):
        if column in COLUMNS.difference(LABEL_KEYS) and column in table.columns[:number]:
            raise InputError(f"line {table.header_line}: there are two columns {column!r}")
        if column and column not in COLUMNS:
            stem = re.sub("^(source|target)_", "", column)
            advice = advice_on(stem, NODE_KEYS + LINK_KEYS) if number < _ADVISED_COLUMNS else None
            what = f"column {column[:40]!r}" if advice else "unknown column{s}"
            draft.summary.add("ignored", what, advice or repr(column))
    labelled = not _END_LABELS.isdisjoint(table.columns)
    described = set()
    for row in _records(text, table, draft.summary):
        source, target, stated = row.name("source"), row.name("target"), node_properties(row)
        if source is not None and target is not None:
            for key in stated:
                what = (
                    f"value{{s}} in a link's row, where {key} must be source_{key} or target_{key}"
                )
                draft.summary.add("ignored", what, row.place)
            if stated.get("gateway"):
                draft.unclear_gateway = draft.unclear_gateway or row.place
            for name, prefix in (source, "source_"), (target, "target_"):
                label = label_of(row, prefix) if labelled else ""
                draft.describe(name, node_properties(row, prefix), label)
            add_edge(row, draft)
        elif source is not None and (
            (stated := stated | node_properties(row, "source_")) or label_of(row)
        ):
            draft.describe(source, stated, label_of(row) or label_of(row, "source_"))
            described.add(source)
        else:
            draft.summary.add("skipped", "row{s} without two ends", row.place)
    _note_strays(draft, described)


def _note_strays(draft: Draft, described: set[str]) -> None:
    """Any name makes a node here, so point out those that may be slips or a row of totals."""
    linked = {end for ends in draft.links.merged for end in ends}
    for name in draft.nodes:
        if name in described and name not in linked:
            draft.summary.add("kept", "node{s} that no link names", repr(name))
        elif name not in described and len(described) > len(draft.nodes) / 2:
            draft.summary.add("kept", "node{s} that only links name", repr(name))


def _records(text: str, table: Table, summary: Summary) -> Iterator[Record]:
    width = len(table.columns)
    spellings: dict[str, str] = {}
    unfinished_line = None if text.endswith("\n") else text.count("\n") + 1
    for line, cells in rows_of(text, table.delimiter):
        if line <= table.header_line or table.is_header(cells):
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
