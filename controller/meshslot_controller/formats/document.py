"""What reading any file takes: a size limit, JSON, and errors that name the file."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from meshslot_protocol.errors import InputError
from meshslot_protocol.text import read_text

MAX_FILE_BYTES = 128 * 2**20


@contextmanager
def text_of(path: Path) -> Iterator[str]:
    """Give a file's text, and put its name before any complaint about it."""
    text = read_text(path, MAX_FILE_BYTES)
    with naming(path):
        if not text or text.isspace():
            raise InputError("the file is empty")
        yield text


@contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_json(text: str) -> object:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        # Nothing closes after the error if the file ends in the middle of a word or string.
        if error.msg.startswith("Unterminated") or (
            error.msg != "Extra data" and not re.search(r"[]}]", text[error.pos :])
        ):
            raise InputError(f"{place}: the JSON is cut off") from None
        raise InputError(f"{place}: not valid JSON: {error.msg.removesuffix(' at')}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except ValueError:
        raise InputError("the JSON holds a number with too many digits") from None
