"""The little that an agent reads of an IP packet."""

import ipaddress
from collections.abc import Mapping

_TCP = 6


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


def carries_tcp_data(packet: bytes) -> bool:
    """Losing a bare acknowledgement would not slow its sender."""
    if len(packet) < 40:
        return False
    protocol, tcp = (packet[9], 4 * (packet[0] & 15)) if packet[0] >> 4 == 4 else (packet[6], 40)
    if protocol != _TCP or len(packet) < tcp + 20:
        return False
    return len(packet) > tcp + 4 * (packet[tcp + 12] >> 4)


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
