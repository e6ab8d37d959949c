"""How the mesh's routes get on with those that the host already has."""

import asyncio
import contextlib
import ipaddress
import socket
from collections.abc import Collection, Iterable, Iterator, Sequence

from meshslot_agent.linux.netlink import Network, Route

_PIN_PROTOCOL = 77
"""Marks the routes to brokers, so that those of an agent that was killed are known again."""
_LOOKUP_SECONDS = 2.0


class Brokers:
    """The brokers' addresses, and the pins: routes that keep the host's own way to them."""

    def __init__(self, hosts: Sequence[str]) -> None:
        self._addresses: set[Network] = set()
        self._names: list[str] = []
        for host in hosts:
            try:
                self._add(host)
            except ValueError:
                self._names.append(host)

    async def look_up(self) -> None:
        """Find the addresses of names. One that has none yet is tried again at the next call."""
        loop = asyncio.get_running_loop()
        for name in list(self._names):
            with contextlib.suppress(OSError, UnicodeError):
                async with asyncio.timeout(_LOOKUP_SECONDS):
                    for *_, address in await loop.getaddrinfo(name, 0, type=socket.SOCK_STREAM):
                        self._add(str(address[0]))
                self._names.remove(name)

    def lie_in(self, network: Network) -> bool:
        return any(broker.network_address in network for broker in self._addresses)

    def is_pin(self, route: Route) -> bool:
        return route.protocol == _PIN_PROTOCOL and route.network in self._addresses

    def pins(self, ours: Collection[Route], hosts: Collection[Route]) -> Iterator[Route]:
        """Pin each broker to which one of our routes would take over the host's way.

        A longer prefix than the host's is meant to lead into the mesh, unless it is one of the
        two halves that stand in for a default route.
        """
        working = [route for route in hosts if route.works]
        for broker in self._addresses:
            mine, theirs = _best(ours, broker), _best(working, broker)
            if not mine or not theirs or _rank(mine) >= _rank(theirs):
                continue
            if mine.network.prefixlen <= max(theirs.network.prefixlen, 1):
                metric = min(mine.metric, theirs.metric)
                yield theirs._replace(network=broker, metric=metric, protocol=_PIN_PROTOCOL)

    def _add(self, text: str) -> None:
        address = ipaddress.ip_address(text)
        if not address.is_loopback and not address.is_link_local:
            self._addresses.add(ipaddress.ip_network(address))


def complaints(ours: Collection[Route], hosts: Iterable[Route]) -> Iterator[str]:
    """Name each of the host's routes that leaves one of ours unused, with the cure."""
    metrics = {route.network: route.metric for route in ours}
    for route in sorted(hosts, key=_rank):
        network = route.network
        halves = list(network.subnets()) if network.num_addresses > 1 else []
        if route.metric > metrics.pop(network, -1) or (halves and metrics.keys() >= set(halves)):
            continue
        cure = "remove it"
        if route.metric > lowest_metric(network):
            cure += f", or set route_metric below {route.metric}"
        elif halves:
            cure += f", or list {halves[0]} and {halves[1]} in routes"
        name = f"route to {network}" if network.prefixlen else f"IPv{network.version} default route"
        yield f"the host's own {name} wins over the mesh's; to use the mesh, {cure}"


def lowest_metric(network: Network) -> int:
    """IPv6 takes a metric of 0 to mean 1024."""
    return 0 if network.version == 4 else 1


def _best(routes: Iterable[Route], broker: Network) -> Route | None:
    leading = (route for route in routes if broker.network_address in route.network)
    return min(leading, key=_rank, default=None)


def _rank(route: Route) -> tuple[int, int]:
    return -route.network.prefixlen, route.metric
