"""IP packets, with checksums by the book (RFC 1071)."""

import ipaddress
import struct


def ones_complement_sum(data):
    total = 0
    for (word,) in struct.iter_unpack("!H", data + bytes(len(data) % 2)):
        total += word
        total = (total & 0xFFFF) + (total >> 16)
    return total


def ip_packet(to, protocol, body):
    address = ipaddress.ip_address(to).packed
    ends = address[:-1] + b"\xc8" + address
    if len(address) == 16:
        return struct.pack("!IHBB", 6 << 28, len(body), protocol, 64) + ends + body
    head = struct.pack("!BBHHHBB", 0x45, 0, 20 + len(body), 0xFFFE, 0x4000, 64, protocol)
    return head + (0xFFFF - ones_complement_sum(head + ends)).to_bytes(2) + ends + body


def tcp(data, to="10.0.0.1", port=5001, sequence=0, flags=0x10):
    """Its header has 32 bytes, and no checksum."""
    header = struct.pack("!HHIIBBH", 40000, port, sequence, 0, 0x80, flags, 1000)
    return ip_packet(to, 6, header.ljust(32, b"\0") + data)


def udp(data, to="10.0.0.1", port=5001):
    return ip_packet(to, 17, struct.pack("!HHHH", 40000, port, 8 + len(data), 0) + data)


def flow(count, size=1000, port=5001, kind=udp):
    """Numbered packets of one connection."""
    empty = len(kind(b""))
    return [kind(n.to_bytes(4).ljust(size - empty, b"."), port=port) for n in range(count)]
