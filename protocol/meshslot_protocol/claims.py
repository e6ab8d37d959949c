"""Which prefixes a node may announce.

Gateways route what is announced into the mesh, so a node that claimed the broker's address would
cut them all off.
"""

from functools import lru_cache
from ipaddress import ip_network

from meshslot_protocol.limits import MAX_NODES


@lru_cache(MAX_NODES)
def is_allowed(prefix: str, networks: tuple[str, ...]) -> bool:
    """With no networks given, any prefix is."""
    inner = ip_network(prefix)
    return not networks or any(
        inner.prefixlen >= outer.prefixlen and inner.network_address in outer
        for outer in map(ip_network, networks)
    )
