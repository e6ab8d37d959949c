"""The limits on a file, which bound the time and memory that reading it takes.

Its size alone does not: three bytes of JSON make an object of seventy. So a file's parts are
counted in its text, before any is built.
"""

from meshslot_protocol.errors import InputError

MAX_FILE_BYTES = 128 * 2**20
MAX_ENTRIES = 2_000_000
"""Lines, XML elements, JSON objects and lists, or the items of one list."""
MAX_VALUES = 10_000_000
"""Cells of a table, or keys and values of JSON."""
MAX_ATTRIBUTES = 4_000_000
MAX_DOT_WORDS = 4_000_000
MAX_KEYS = 10_000
"""Of one node, link or other record."""
MAX_GRAPHS = 1_000
MAX_DEPTH = 100
MAX_LINE = 100_000
MAX_NAME = 1_000
MAX_LINKS = 1_250_000
"""As the file lists them, with repeats."""
MAX_SKIPPED = 200_000


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"there are more {what} than the limit of {limit}")
