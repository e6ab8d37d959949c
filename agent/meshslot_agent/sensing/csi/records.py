"""Find the records in the end of a CSI capture.

csiread trusts a record's lengths and antenna counts, and writes past its buffers if they are
wrong. So it is only given records whose headers were checked here. They are found by those
headers and not by walking the file, so a read costs the same however large the file has grown,
and damage loses only the records that it touches.
"""

import os
import re
import stat
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

from meshslot_agent.sensing.settings import CsiFormat
from meshslot_protocol.errors import InputError

TAIL_BYTES = 256 << 10

INTEL_HEADER = struct.Struct("<B8xBB5xBH2x")
"""Code, receive and transmit antennas, the antennas' order, and the length of the CSI."""
NEXMON_HEADER_BYTES = 18
_ATHEROS_HEADER = "H8xH6xBBB4xH"
_UDP_HEADER_BYTES = 8
_PART_OF_A_HEADER = {"intel": range(1, 23), "atheros": range(1, 27), "nexmon": range(13, 60)}
"""Bytes after the last record that are too few for another, and too many for padding."""


class Record(NamedTuple):
    """Where the bytes that csiread takes are, and what they hold."""

    start: int
    end: int
    shape: tuple[int, int, int]
    """Subcarriers, receive antennas and transmit antennas."""
    byte_order: Literal["little", "big"] = "little"


class Found(NamedTuple):
    records: list[Record]
    cut_off: bool
    """Whether the last record is not whole, as is usual while the file is being written."""


def read_tail(path: Path) -> tuple[bytes, float]:
    """Give the end of a file, and when it was last written."""
    try:
        # Opening a pipe would otherwise wait for a writer.
        with open(path, "rb", opener=lambda p, flags: os.open(p, flags | os.O_NONBLOCK)) as file:
            status = os.fstat(file.fileno())
            if not stat.S_ISREG(status.st_mode):
                raise InputError(f"{path}: it is not a regular file")
            file.seek(max(status.st_size - TAIL_BYTES, 0))
            return file.read(TAIL_BYTES), status.st_mtime
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def detect_format(data: bytes) -> CsiFormat | None:
    counts = {name: len(_candidates(data, name)) for name in _FORMATS}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def find_records(data: bytes, csi_format: CsiFormat) -> Found:
    records = _candidates(data, csi_format)
    # A record that runs into the next was left unfinished by a writer that was restarted.
    limits = [record.start for record in records[1:]] + [len(data)]
    whole = [record for record, limit in zip(records, limits, strict=False) if record.end <= limit]
    left_over = len(data) - records[-1].end if records else 0
    return Found(whole, cut_off=left_over < 0 or left_over in _PART_OF_A_HEADER[csi_format])


def _candidates(data: bytes, csi_format: CsiFormat) -> list[Record]:
    signature, check = _FORMATS[csi_format]
    records = (check(data, match.start()) for match in signature.finditer(data))
    return [record for record in records if record]


def _intel(data: bytes, at: int) -> Record | None:
    _, receive, transmit, _, csi_bytes = INTEL_HEADER.unpack_from(data, at)
    length = INTEL_HEADER.size + csi_bytes
    if csi_bytes == 60 * receive * transmit + 12 and data[at - 2 : at] == length.to_bytes(2):
        return Record(at, at + length, (30, receive, transmit))
    return None


def _atheros(data: bytes, tones_at: int) -> Record | None:
    """Headers are in the byte order of the router that wrote them."""
    at, size = tones_at - 18, struct.calcsize(f"<{_ATHEROS_HEADER}")
    for mark in "<>" if at >= 0 else "":
        length, csi_bytes, tones, receive, transmit, payload = struct.unpack_from(
            mark + _ATHEROS_HEADER, data, at
        )
        padding = csi_bytes - tones * receive * transmit * 20 // 8
        if 0 <= padding < 8 and length == size - 2 + csi_bytes + payload:
            shape = tones, receive, transmit
            return Record(at + 2, at + 2 + length, shape, "little" if mark == "<" else "big")
    return None


def _nexmon(data: bytes, port_at: int) -> Record | None:
    """A record is a UDP payload, whichever kind of pcap file is around it."""
    start = port_at + 6
    length = int.from_bytes(data[port_at + 2 : port_at + 4]) - _UDP_HEADER_BYTES
    for tones in 64, 128, 256:
        size = NEXMON_HEADER_BYTES + 4 * tones
        if size <= length <= size + 4:
            return Record(start, start + size, (tones, 1, 1))
    return None


_FORMATS: dict[CsiFormat, tuple[re.Pattern[bytes], Callable[[bytes, int], Record | None]]] = {
    "intel": (re.compile(rb"(?s)\xbb(?=.{8}[\1-\3]{2}.{10})"), _intel),
    "atheros": (re.compile(rb"(?s)[\x38\x72](?=[\1-\3]{2}.{6})"), _atheros),  # 56 or 114 tones
    "nexmon": (re.compile(rb"(?s)\x15\x7c(?=.{4}\x11\x11)"), _nexmon),  # to port 5500
}
