"""The one place where a user's file becomes text."""

import codecs
import contextlib
import re
from pathlib import Path

from meshslot_protocol.errors import InputError

# UTF-32 comes first, because its little-endian mark starts like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_CODE_PAGE = re.compile(
    rb"""<\?xml[^>]{,80}encoding\s*=\s*["']((?:iso|windows|cp|latin|koi|shift|euc|gb|big)[\w-]*)""",
    re.IGNORECASE,
)
_NOT_TEXT = {
    b"\x1f\x8b": "the file is compressed; unpack it with gunzip",
    b"PK\x03\x04": "the file is a ZIP archive or a workbook; unpack it, or save it as CSV",
}


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {max_bytes} bytes")
    return data


def read_text(path: Path, max_bytes: int) -> str:
    return decode(read_bytes(path, max_bytes), str(path))


def decode(data: bytes, source: str) -> str:
    """Decode as the data is marked, or as UTF-8, and end all lines with LF."""
    for mark, advice in _NOT_TEXT.items():
        if data.startswith(mark):
            raise InputError(f"{source}: {advice}")
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if error.end == len(data) and error.reason in ("unexpected end of data", "truncated data"):
            raise InputError(f"{source}: line {line}: the file is cut off") from None
        raise InputError(
            f"{source}: line {line}: byte 0x{data[error.start]:02x} is not valid "
            f"{encoding.upper()}; save the file as UTF-8"
        ) from None
    # A file that was saved twice can have two marks, and DOS ended files with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding_of(data: bytes) -> str:
    """Code pages are never guessed: the wrong one would silently give nodes other names."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    if declared := _XML_CODE_PAGE.match(data):
        with contextlib.suppress(LookupError):
            return codecs.lookup(declared[1].decode()).name
    return "utf-8"
