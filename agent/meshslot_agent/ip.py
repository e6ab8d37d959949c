"""The little that an agent reads of an IP packet, and the cutting of offloaded TCP packets.

With TCP segmentation offload the kernel hands over many segments under one header. They cross the
mesh like that, which saves airtime and CPU time. Such a packet's checksum field holds only the sum
of its pseudo-header, as the kernel leaves and expects it.
"""

import ipaddress
import struct
from collections.abc import Mapping

TCP, UDP = 6, 17
TCP_CHECKSUM_AT = 16
_QUIC_PORT = (443).to_bytes(2)
_FIN_AND_PUSH, _CWR = 0x09, 0x80


def destination(packet: bytes) -> bytes | None:
    """Give the address, if this is an IP packet that may be routed to one place."""
    if len(packet) >= 20 and packet[0] >> 4 == 4:
        address = packet[16:20]
        local = address[0] >= 224 or address[:2] == b"\xa9\xfe"
    elif len(packet) >= 40 and packet[0] >> 4 == 6:
        address = packet[24:40]
        local = address >= b"\xfe\x80"
    else:
        return None
    return None if local else address


def transport(packet: bytes) -> tuple[int, int]:
    """Give the protocol and where its header starts, or zeros for a fragment or what is not IP."""
    version = packet[0] >> 4 if len(packet) >= 28 else 0
    if version == 4 and not packet[6] & 0x3F and not packet[7]:
        return packet[9], 4 * (packet[0] & 15)
    return (packet[6], 40) if version == 6 else (0, 0)


def addresses(packet: bytes) -> bytes:
    """Give the source and then the destination."""
    version = packet[0] >> 4 if packet else 0
    return packet[12:20] if version == 4 else packet[8:40] if version == 6 else b""


def flow_of(packet: bytes) -> bytes:
    """Give what the packets of one connection have in common."""
    protocol, at = transport(packet)
    return addresses(packet) + (packet[at : at + 4] if protocol in (TCP, UDP) else b"")


def is_responsive(packet: bytes) -> bool:
    """Whether its sender slows down if it is lost, as for TCP data and QUIC."""
    protocol, at = transport(packet)
    if protocol == UDP:
        return _QUIC_PORT in (packet[at : at + 2], packet[at + 2 : at + 4])
    return protocol == TCP and len(packet) > tcp_headers(packet) > 0


def tcp_headers(packet: bytes) -> int:
    """Give the bytes before a TCP packet's data, or 0 if it is none."""
    protocol, at = transport(packet)
    size = 4 * (packet[at + 12] >> 4) if protocol == TCP and len(packet) >= at + 20 else 0
    return at + size if size >= 20 and at >= 20 else 0


def with_checksum(packet: bytes, start: int, field: int) -> bytes:
    """Finish the checksum at `field`, which covers all from `start` on (RFC 1071)."""
    checksum = 0xFFFF - _sum(packet[start:]) or 0xFFFF
    return packet[:field] + checksum.to_bytes(2) + packet[field + 2 :]


def cut(packet: bytes, segment: int, most_segments: int) -> list[tuple[bytes, int]]:
    """Cut an offloaded packet into smaller ones. Each comes with its segment size, 0 if plain."""
    headers, step, at = tcp_headers(packet), segment * most_segments, transport(packet)[1]
    if not headers or (most_segments > 1 and segment < len(packet) - headers <= step):
        return [(packet, segment if headers else 0)]
    sequence, pieces = int.from_bytes(packet[at + 4 : at + 8]), []
    for first in range(headers, len(packet), step):
        head, data = bytearray(packet[:headers]), packet[first : first + step]
        if packet[0] >> 4 == 4:
            identity = int.from_bytes(packet[4:6]) + (first - headers) // segment
            struct.pack_into("!HH", head, 2, headers + len(data), identity & 0xFFFF)
            head[10:12] = bytes(2)
            head[10:12] = (0xFFFF - (_sum(head[:at]) or 0xFFFF)).to_bytes(2)
        else:
            struct.pack_into("!H", head, 4, headers + len(data) - at)
        struct.pack_into("!I", head, at + 4, (sequence + first - headers) & 0xFFFFFFFF)
        head[at + 13] &= ~(_CWR * (first > headers) | _FIN_AND_PUSH * (first + step < len(packet)))
        pseudo_header = _sum(addresses(packet)) + TCP + headers + len(data) - at
        struct.pack_into("!H", head, at + TCP_CHECKSUM_AT, pseudo_header % 0xFFFF)
        piece = bytes(head) + data
        if len(data) > segment:
            pieces.append((piece, segment))
        else:
            pieces.append((with_checksum(piece, at, at + TCP_CHECKSUM_AT), 0))
    return pieces


def _sum(data: bytes | bytearray) -> int:
    """The ones' complement sum of 16-bit words is their remainder by 65,535."""
    return (int.from_bytes(data) << 8 * (len(data) & 1)) % 0xFFFF


class Owners:
    """Finds the node with the longest prefix that holds an address."""

    def __init__(self, prefixes: Mapping[str, str]) -> None:
        tables: dict[tuple[int, int], dict[int, str]] = {}
        for prefix, node in prefixes.items():
            network = ipaddress.ip_network(prefix)
            host_bits = network.max_prefixlen - network.prefixlen
            table = tables.setdefault((network.max_prefixlen // 8, host_bits), {})
            table[int(network.network_address) >> host_bits] = node
        self._by_size: dict[int, list[tuple[int, dict[int, str]]]] = {4: [], 16: []}
        for size, host_bits in sorted(tables):
            self._by_size[size].append((host_bits, tables[size, host_bits]))

    def of(self, address: bytes) -> str | None:
        number = int.from_bytes(address)
        for host_bits, table in self._by_size[len(address)]:
            if node := table.get(number >> host_bits):
                return node
        return None
