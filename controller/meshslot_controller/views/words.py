"""Phrases, lists and tables of plain text."""

from collections.abc import Sequence

from rich.cells import cell_len

from meshslot_controller.planning import Plan
from meshslot_protocol.errors import printable

_LIST_WIDTH = 78


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def headline(plan: Plan) -> str:
    slots, bound = counted(plan.makespan, "slot"), plan.lower_bound
    if not plan.makespan:
        return f"{slots}, as there is nothing to deliver"
    if plan.makespan == bound:
        return f"{slots}, which meets the lower bound and so is optimal"
    return f"{slots}, {plan.makespan / bound - 1:.1%} above the lower bound of {bound:,}"


def table(rows: Sequence[Sequence[object]], align: str) -> list[str]:
    """Line up columns, each to the left (`<`) or right (`>`)."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell + gap if side == "<" else gap + cell
            for cell, width, side in zip(row, widths, align, strict=True)
            for gap in [" " * (width - cell_len(cell))]
        ).rstrip()
        for row in cells
    ]


def abridged(lines: list[str], most: int, noun: str, full: bool) -> list[str]:
    if full or len(lines) <= most + 1:
        return lines
    return [*lines[:most], f"... {counted(len(lines) - most, f'more {noun}')}; --full shows all"]


def wrapped(items: Sequence[str], separator: str) -> list[list[str]]:
    """Share items out over lines, never breaking one."""
    lines: list[list[str]] = [[]]
    for item in items:
        if lines[-1] and cell_len(separator.join([*lines[-1], item])) > _LIST_WIDTH:
            lines.append([])
        lines[-1].append(item)
    return lines


def first_line(lines: list[list[str]], separator: str) -> str:
    rest = sum(map(len, lines[1:]))
    return separator.join([*lines[0], f"{rest:,} more"] if rest else lines[0])
