"""The shape of a CSV edge list: its delimiter, its header if it has one, and its rows."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from meshslot_controller.formats.document import numbered_lines
from meshslot_controller.formats.edges import EDGE_KEYS
from meshslot_controller.formats.limits import MAX_KEYS, MAX_VALUES, check_limit
from meshslot_controller.formats.properties import LABEL_KEYS, NODE_KEYS
from meshslot_controller.formats.values import ADDRESS, plain_key, to_number
from meshslot_protocol.errors import InputError

COLUMNS = EDGE_KEYS | {
    prefix + key for prefix in ("", "source_", "target_") for key in NODE_KEYS + LABEL_KEYS
}

_DELIMITERS = ",;\t| "
_HEADER_WITHIN = 50
_SAMPLE_ROWS = 10_000
_ENDS = (("source", "target"), ("source", "destination"), ("from", "to"), ("src", "dst"))
_NOUNS = ("node", "site", "router", "host", "station", "device", "end", "endpoint", "name", "id")
_LIKELY_ENDS = tuple(
    (form.format(noun, near), form.format(noun, far))
    for noun in _NOUNS
    for near, far in (*_ENDS, ("a", "b"), ("a", "z"), ("1", "2"))
    for form in ("{0}_{1}", "{0}{1}", "{1}_{0}")
)
"""Headings such as `Site A` and `Site B`, which could also be the names of two nodes."""


class Table(NamedTuple):
    delimiter: str
    columns: list[str]
    header_line: int = 0
    headings: list[str] | None = None

    def is_header(self, cells: list[str]) -> bool:
        """Tell a header that is repeated, as where two exports were joined."""
        return [cell.lower() for cell in cells] == self.headings


def find_table(text: str) -> Table:
    table = _with_header(text, _ENDS) or _without_header(text) or _with_header(text, _LIKELY_ENDS)
    if table is None and (comments := re.match(r"(?:#.*+\n){1,50}", text)):
        # networkx needs no space after the sign, which elsewhere may start a name.
        table = _without_header(text[comments.end() :])
        table = table and table._replace(header_line=comments[0].count("\n"))
    if table is None:
        raise InputError(_what_is_wrong(text))
    check_limit(len(table.columns), MAX_KEYS, "columns")
    return table


def rows_of(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Give each row that is not blank, with the line that it starts on."""
    if delimiter != " ":
        check_limit(text.count(delimiter), MAX_VALUES, "cells")
    # The lines added at the end come back as empty rows unless a quote is still open.
    lines = chain((line for _, line in numbered_lines(text)), "\n\n")
    reader, line, count = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1, 0
    try:
        for row in reader:
            if row and row[-1].endswith("\n\n"):
                raise InputError(f"line {line}: a quote is never closed; is the file cut off?")
            check_limit(count := count + len(row), MAX_VALUES, "cells")
            cells = [cell.strip() for cell in row]
            while delimiter == " " and cells and not cells[-1]:
                cells.pop()
            if any(cells) and not (cells[0][:1] == "#" and re.match(r"#(\s|$)", cells[0])):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: not valid CSV: {error}") from None


def _with_header(text: str, ends: tuple[tuple[str, str], ...]) -> Table | None:
    """Look below any title. Spaces go last, as a title may well say `from source to target`."""
    lines = list(islice(numbered_lines(text), _HEADER_WITHIN))
    for delimiter in _DELIMITERS:
        for number, line in lines:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            keys = [plain_key(cell) for cell in cells]
            present = set(keys)
            for source, target in filter(present.issuperset, ends):
                columns = [{source: "source", target: "target"}.get(key, key) for key in keys]
                if delimiter != " " or COLUMNS.issuperset(filter(None, columns)):
                    return Table(
                        delimiter, columns, number, [cell.strip().lower() for cell in cells]
                    )
    return None


def _samples(text: str) -> Iterator[tuple[str, list[list[str]]]]:
    """Give the first rows under each delimiter that splits them all alike."""
    for delimiter in _DELIMITERS:
        rows: list[list[str]] = []
        for _, cells in islice(rows_of(text, delimiter), _SAMPLE_ROWS):
            rows.append(cells)
            if not 2 <= len(cells) == len(rows[0]) or not all(cells[:2]):
                break
        else:
            if rows:
                yield delimiter, rows


def _without_header(text: str) -> Table | None:
    """Accept bare rows of two ends and perhaps a cost, if the first cannot be an unknown header."""
    for delimiter, rows in _samples(text):
        first = rows[0]
        costs = len(first) == 3 and all(to_number(row[2]) is not None for row in rows)
        numbered = all(name.isdecimal() or ADDRESS.fullmatch(name) for name in first)
        recurs = any(row != first and set(row) & set(first) for row in rows)
        if costs or (len(first) == 2 and (numbered or recurs)):
            return Table(delimiter, ["source", "target", "cost"])
    return None


def _what_is_wrong(text: str) -> str:
    if start := re.search(r'^ *\{\s*"', text[:10_000], re.MULTILINE):
        line = text.count("\n", 0, start.start()) + 1
        return f"line {line}: JSON starts here, and nothing may come before it"
    for _, rows in _samples(text):
        return (
            f"the table starts with {rows[0][0][:40]!r} and {rows[0][1][:40]!r}, which are no "
            "known headings; head the columns of a link's two ends source and target"
        )
    return (
        "this is not NetJSON or other JSON, GraphML, CNML, DOT, OLSR's txtinfo, "
        "or an edge list with the columns source and target"
    )
