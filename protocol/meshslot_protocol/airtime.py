"""How long bytes hold the air. The controller sizes windows by this, and agents fill them by it.

The figures are 802.11n's. Where a radio is slower than they say, its agent lowers the link's rate.
"""

import math

DATAGRAM_BYTES = 1452
"""What UDP over IPv6 carries in a packet of 1,500 bytes."""
FRAME_HEADER_BYTES = 29
"""Of each datagram: our own header and authentication tag."""
LINK_HEADER_BYTES = 92
"""Around each datagram: UDP, IPv6, and 802.11 with its checksum and aggregation delimiter."""
ACCESS_SECONDS = 0.0002
"""For each burst: waiting for the channel, the preamble, and the receiver's block ack."""
_AGGREGATE_SHARE = 0.955
"""A long burst goes in aggregates of about 5 ms, and each pays for access again."""

_ANSWER_SHARE = 0.1
_CABLE_MBPS, _HOP_MICROSECONDS = 1000.0, 20

MARGIN_SECONDS = 0.00015
"""A sender keeps clear of its window's end by this, or by its clock's error if that is more."""
OPEN_SECONDS = 0.001
"""At each cycle's end, for beacons and for nodes that are joining."""
MAX_CLOCK_ERROR_SECONDS = 0.005
"""Beyond this a carrier-sensing node gets no windows, and treats all time as open."""
LOWEST_MBPS = 6.0
"""Wi-Fi's lowest OFDM rate, at which broadcasts go."""


def airtime(datagram_bytes: float, datagrams: int, mbps: float) -> float:
    """Give the seconds that datagrams take once the sender has the channel."""
    return 8e-6 * (datagram_bytes + datagrams * LINK_HEADER_BYTES) / (mbps * _AGGREGATE_SHARE)


def bytes_within(seconds: float, mbps: float, datagram_bytes: int) -> int:
    """Give the bytes of datagrams, each up to that size, that take no longer than this."""
    on_air = seconds * mbps * _AGGREGATE_SHARE / 8e-6
    datagrams = math.ceil(on_air / (datagram_bytes + LINK_HEADER_BYTES))
    full_ones = (datagrams - 1) * datagram_bytes
    return max(int(on_air) - datagrams * LINK_HEADER_BYTES, full_ones, 0) if on_air > 0 else 0


def seconds_per_byte(mbps: float) -> float:
    """Give what a byte of packets takes in a long burst, with its share of all headers."""
    return airtime(DATAGRAM_BYTES, 1, mbps) / (DATAGRAM_BYTES - FRAME_HEADER_BYTES)


def split_of(seconds: float, guard: float) -> float:
    """Give the part of an answered window that is for frames. The rest is for acknowledgements."""
    return (1 - _ANSWER_SHARE) * seconds - 2 * guard


def answered_seconds(frame_seconds: float, guard: float) -> float:
    """Give the length of an answered window with that long for frames, at any allowed error."""
    return (frame_seconds + 4 * guard) / (1 - _ANSWER_SHARE)


def hop_microseconds(mbps: float | None, *, cable: bool = False) -> int:
    """Give what a link adds to a path: a full packet's airtime, and a little for the hop itself."""
    rate = mbps or (_CABLE_MBPS if cable else LOWEST_MBPS)
    return round(1500e6 * seconds_per_byte(rate)) + _HOP_MICROSECONDS
