"""From a file to its lines, JSON or XML, within the limits and with errors that name the place."""

import json
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from meshslot_controller.formats.limits import (
    MAX_ATTRIBUTES,
    MAX_DEPTH,
    MAX_ENTRIES,
    MAX_FILE_BYTES,
    MAX_LINE,
    MAX_TAG_BYTES,
    MAX_TEXT_BYTES,
    MAX_VALUES,
    check_limit,
)
from meshslot_protocol.errors import InputError
from meshslot_protocol.text import read_text

PLACE = " place"
"""The attribute that gives an XML element's line. None of the file's can have this name."""

_CHUNK = 2**20
_CUT_OFF = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
}


@contextmanager
def text_of(path: Path) -> Iterator[str]:
    """Give a file's text, and put its name before any complaint about it."""
    with checked(read_text(path, MAX_FILE_BYTES), path) as text:
        yield text


@contextmanager
def checked(text: str, source: Path | str) -> Iterator[str]:
    with naming(source):
        if not text or text.isspace():
            raise InputError("the file is empty")
        if sys.getsizeof(text) > MAX_TEXT_BYTES:
            raise InputError(
                "the file is longer than the limit of 64 Mi characters for one with emoji"
            )
        yield text


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Give each line with its number and its ending, which the last one may lack."""
    check_limit(text.count("\n"), MAX_ENTRIES, "lines")
    for number, line in enumerate(re.finditer(r".*\n|.+", text), 1):
        if line.end() - line.start() > MAX_LINE:
            raise InputError(f"line {number} is longer than the limit of {MAX_LINE} characters")
        yield number, line[0]


def check_json_size(text: str) -> None:
    check_limit(_count_marks(text, "{[", MAX_ENTRIES), MAX_ENTRIES, "JSON objects and lists")
    check_limit(_count_marks(text, "{[,:", MAX_VALUES), MAX_VALUES, "JSON keys and values")


def _count_marks(text: str, marks: str, limit: int) -> int:
    """Count roughly if that stays within the limit. If not, leave out what is in strings."""
    if (rough := sum(map(text.count, marks))) <= limit:
        return rough
    marks = re.escape(marks)
    up_to_mark = rf'(?s)(?:[^"{marks}]++|"(?:[^"\\]++|\\.?)*+"?)*+(?:([{marks}])|\Z)'
    return sum(1 for found in islice(re.finditer(up_to_mark, text), limit + 1) if found.lastindex)


def parse_json(text: str, first_line: int = 1) -> object:
    check_json_size(text)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno + first_line - 1}, column {error.colno}"
        # Nothing closes after the error if the file ends in the middle of a word or string.
        if error.msg.startswith("Unterminated") or (
            error.msg != "Extra data" and max(map(text.rfind, "]}")) < error.pos
        ):
            raise InputError(f"{place}: the JSON is cut off") from None
        raise InputError(f"{place}: not valid JSON: {error.msg.removesuffix(' at')}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except ValueError:
        raise InputError("the JSON holds a number with too many digits") from None


def parse_xml(text: str) -> Element:
    """Build the tree, with tags stripped of their prefixes and each element's line noted."""
    check_limit(text.count("<") - text.count("</"), MAX_ENTRIES, "XML elements")
    check_limit(text.count("="), MAX_ATTRIBUTES, "XML attributes")
    parser, builder = expat.ParserCreate("utf-8"), TreeBuilder()
    open_tags: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        attributes[PLACE] = f"line {parser.CurrentLineNumber}"
        open_tags.append(tag.rpartition(":")[2])
        if len(open_tags) > MAX_DEPTH:
            raise InputError(f"{attributes[PLACE]}: the XML is nested too deeply")
        builder.start(open_tags[-1], attributes)

    def refuse_declaration(*_: object) -> None:
        # A few entities or default attributes can expand to gigabytes, and no mesh needs any.
        raise InputError(
            f"line {parser.CurrentLineNumber}: XML entity and attribute declarations are refused"
        )

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: builder.end(open_tags.pop())
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse_declaration
    try:
        fed = 0
        for offset in range(0, len(text), _CHUNK):
            # Blank lines before the declaration are an error to XML, but plain in their meaning.
            chunk = text[offset : offset + _CHUNK].replace("<?xml ", "<?was ", not offset).encode()
            parser.Parse(chunk, offset + _CHUNK >= len(text))
            fed += len(chunk)
            check_limit(fed - parser.CurrentByteIndex, MAX_TAG_BYTES, "bytes in one XML tag")
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        cause = "the XML is cut off" if error.code in _CUT_OFF else cause
        raise InputError(f"line {error.lineno}, column {error.offset + 1}: {cause}") from None
    finally:
        # The handler refers to the parser, and that cycle would keep the tree in memory.
        parser.StartElementHandler = parser.EntityDeclHandler = parser.AttlistDeclHandler = None
    return builder.close()
