"""Nexmon captures: a packet for each entry of the matrix, in a chip's own number format."""

from itertools import groupby
from typing import get_args

import csiread
import numpy as np

from meshslot_agent.sensing.csi.channel import Channel
from meshslot_agent.sensing.csi.records import NEXMON_HEADER_BYTES, Record
from meshslot_agent.sensing.settings import NexmonChip
from meshslot_protocol.errors import InputError

Packets = list[list[bytes]]
"""The packets of one Wi-Fi frame, by receive core and spatial stream."""

_FLOAT_BITS = {"4358": (9, 5), "4366c0": (12, 6)}
"""Mantissa and exponent. The other two chips write integers, and cannot be told apart."""
_SMOOTH = 0.5
_CLEARLY_SMOOTHER = 0.25


def frames_of(data: bytes, records: list[Record], mac: str | None) -> list[Packets]:
    """Gather the whole matrices of one transmitter."""
    packets = [data[record.start : record.end] for record in records]
    senders = sorted({_sender(packet) for packet in packets})
    if mac not in senders and (mac or len(senders) > 1):
        advice = f"and none of {mac}" if mac else "so say which is meant, by its MAC address"
        raise InputError(f"it has frames of {', '.join(senders[:4])}, {advice}")
    frames = []
    wanted = (packet for packet in packets if mac in (None, _sender(packet)))
    for _, frame in groupby(wanted, key=lambda packet: (packet[10:12], len(packet))):
        # Chips differ in which of the two bytes holds the core and the stream.
        entries = {divmod((packet[12] | packet[13]) & 0x3F, 8): packet for packet in frame}
        streams, cores = (sorted(set(numbers)) for numbers in zip(*entries, strict=True))
        if len(entries) == len(streams) * len(cores):
            frames.append([[entries[stream, core] for stream in streams] for core in cores])
    return frames


def choose_chip(frame: Packets, stated: NexmonChip | None) -> NexmonChip:
    """A channel changes little from one subcarrier to the next, but a misread one is noise."""
    chips: tuple[NexmonChip, ...] = get_args(NexmonChip)
    scores = {chip: _smoothness(decode(frame, chip)) for chip in chips}
    best = max(scores, key=scores.__getitem__)
    if stated and scores[best] > max(_SMOOTH, scores[stated] + _CLEARLY_SMOOTHER):
        raise InputError(f"read as chip {stated} it is noise; it looks like chip {best}")
    if not stated and scores[best] < _SMOOTH:
        raise InputError("it looks like noise as any Nexmon chip; name the chip to read it anyway")
    return stated or best


def decode(frame: Packets, chip: NexmonChip) -> Channel:
    tones = (len(frame[0][0]) - NEXMON_HEADER_BYTES) // 4
    megahertz = tones * 20 // 64
    reader = csiread.Nexmon(None, chip, megahertz, if_report=False)
    channel = np.empty((tones, len(frame), len(frame[0])), np.complex128)
    for core, packets in enumerate(frame):
        for stream, packet in enumerate(packets):
            # Later firmware has the signal and frame type in place of half of the magic number.
            reader.pmsg(b"\x11" * 4 + packet[4:])
            channel[:, core, stream] = reader.csi[0] * _scale(packet, chip)
    # Guard and pilot subcarriers hold values that are not the channel's.
    data_tones: Channel = channel[csiread.scidx(megahertz, 1, "ac")]
    return data_tones


def _scale(packet: bytes, chip: NexmonChip) -> float:
    """Undo csiread's scaling of each packet to its own peak, which would change the rank."""
    if chip not in _FLOAT_BITS:
        return 1.0
    mantissa_bits, exponent_bits = _FLOAT_BITS[chip]
    words = np.frombuffer(packet, "<u4", offset=NEXMON_HEADER_BYTES).astype(np.int64)
    half = 1 << (exponent_bits - 1)
    exponents = (words + half) % (2 * half) - half
    parts = words >> exponent_bits
    digits = (parts | parts >> mantissa_bits) % (1 << (mantissa_bits - 1))
    return 2.0 ** int((exponents + np.frexp(digits)[1])[digits > 0].max(initial=-half))


def _smoothness(channel: Channel) -> float:
    """The correlation of neighbouring subcarriers: near 1 for a channel, near 0 for noise."""
    together = np.abs((channel[1:] * channel[:-1].conj()).sum(axis=0)).sum()
    power = (np.abs(channel) ** 2).sum()
    return float(together / power) if power else 0.0


def _sender(packet: bytes) -> str:
    return packet[4:10].hex(":")
