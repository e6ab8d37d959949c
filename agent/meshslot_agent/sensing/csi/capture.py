"""The channel that a CSI capture last recorded."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import csiread

from meshslot_agent.sensing.csi import nexmon
from meshslot_agent.sensing.csi.channel import Channel, singular_values_db
from meshslot_agent.sensing.csi.records import (
    INTEL_HEADER,
    Record,
    detect_format,
    find_records,
    read_tail,
)
from meshslot_agent.sensing.settings import CsiFormat, NexmonChip
from meshslot_protocol.errors import InputError

_MEASUREMENTS = 8
"""The singular values are a median over this many, so that one bad record changes nothing."""
_INTEL_ORDER_AT = 16
_INTEL_PLAIN_ORDER = 0b10_01_00

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Capture:
    format: CsiFormat
    chip: NexmonChip | None
    channel: Channel
    """The latest of the largest matrices: a frame with fewer streams shows only part of one."""
    singular_values_db: list[float]
    cut_off: bool
    written: float
    """When the file last changed, on the wall clock."""


def read_capture(
    path: Path,
    csi_format: CsiFormat | None = None,
    chip: NexmonChip | None = None,
    mac: str | None = None,
) -> Capture:
    """Read the end of a capture. `mac` picks a transmitter where the format names them."""
    data, written = read_tail(path)
    try:
        csi_format = _format_of(data, csi_format)
        records, cut_off = find_records(data, csi_format)
        if csi_format == "nexmon":
            frames = nexmon.frames_of(data, records, mac) if records else []
            frames = _latest_largest(frames, lambda f: (len(f[0][0]), len(f), len(f[0])))
            chip = nexmon.choose_chip(frames[-1], chip)
            channels = [nexmon.decode(frame, chip) for frame in frames]
        else:
            decode, chip = _intel if csi_format == "intel" else _atheros, None
            records = _latest_largest(records, lambda record: record.shape)
            channels = [decode(data[record.start : record.end], record) for record in records]
        if not (values := singular_values_db(channels)):
            raise InputError("its channel is all zeros")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Capture(csi_format, chip, channels[-1], values, cut_off, written)


def _format_of(data: bytes, stated: CsiFormat | None) -> CsiFormat:
    if not data:
        raise InputError("the file is empty")
    if not (detected := detect_format(data)):
        raise InputError("it is cut off, or no Intel 5300, Atheros or Nexmon capture")
    if stated not in (None, detected):
        raise InputError(f"its format is {detected}, not {stated}")
    return detected


def _latest_largest(
    items: list[_Item], shape_of: Callable[[_Item], tuple[int, int, int]]
) -> list[_Item]:
    if not items:
        raise InputError("it is cut off before its first whole channel matrix")
    shapes = [shape_of(item) for item in items]
    largest = max(reversed(shapes), key=lambda shape: shape[1] * shape[2])
    return [item for item in items if shape_of(item) == largest][-_MEASUREMENTS:]


def _intel(message: bytes, record: Record) -> Channel:
    _, receive, transmit = record.shape
    order = INTEL_HEADER.unpack_from(message)[3]
    # csiread takes these numbers as indexes. With an antenna switched off they leave a gap.
    if {order >> 2 * chain & 3 for chain in range(receive)} != set(range(receive)):
        plain = bytes([_INTEL_PLAIN_ORDER])
        message = message[:_INTEL_ORDER_AT] + plain + message[_INTEL_ORDER_AT + 1 :]
    reader = csiread.Intel(None, receive, transmit, if_report=False)
    reader.pmsg(message)
    # The transmitter spreads each stream over its antennas; this gives the antennas' own gains.
    channel: Channel = reader.apply_sm(reader.csi)[0]
    return channel


def _atheros(message: bytes, record: Record) -> Channel:
    tones, receive, transmit = record.shape
    reader = csiread.Atheros(None, receive, transmit, tones=tones, if_report=False)
    # csiread reads in 16-bit words, and so may read a byte past the end.
    reader.pmsg(message + bytes(2), record.byte_order)
    channel: Channel = reader.csi[0]
    return channel
