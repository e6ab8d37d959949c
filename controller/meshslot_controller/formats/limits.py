"""The limits on a file, which bound the time and memory that reading it takes.

Its size alone does not: three bytes of JSON make an object of seventy. So a file's parts are
counted in its text, before any is built.
"""

from meshslot_protocol.errors import InputError

MAX_FILE_BYTES = 128 * 2**20
MAX_TEXT_BYTES = 2 * MAX_FILE_BYTES + 1000
"""In memory, where a single emoji makes every character take four bytes."""
MAX_ENTRIES = 2_000_000
"""Lines, words of DOT, XML elements, JSON objects and lists, or the items of one list."""
MAX_VALUES = 10_000_000
"""Cells of a table, or keys and values of JSON."""
MAX_ATTRIBUTES = 4_000_000
MAX_TAG_BYTES = 16 * 2**20
"""expat scans an unfinished tag or comment anew with each megabyte."""
MAX_DUMP_LINES = 500_000
"""Of txtinfo and batadv-vis, whose links wait in memory until all addresses are known."""
MAX_KEYS = 10_000
"""Of one node, link or other record."""
MAX_GRAPHS = 1_000
MAX_DEPTH = 100
MAX_LINE = 100_000
MAX_NAME = 1_000
MAX_LINKS = 1_250_000
"""As the file lists them, with repeats."""
MAX_SKIPPED = 200_000
"""Also of repeats, apart from one for each link, as many files list a link both ways."""


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"there are more {what} than the limit of {limit}")
