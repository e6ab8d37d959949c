"""The kernel's routing table and its changes, as pyroute2 reads them."""

import asyncio
import contextlib
import importlib.util
import ipaddress
import socket
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple


def _defer_package(name: str) -> None:
    """Let a package's modules be imported without its `__init__`, until a name in that is used."""
    spec = None if name in sys.modules else importlib.util.find_spec(name)
    if spec is None or (loader := spec.loader) is None:
        return
    package = sys.modules[name] = importlib.util.module_from_spec(spec)

    def finish(attribute: str) -> object:
        if importlib.util.find_spec(f"{name}.{attribute}"):
            raise AttributeError(attribute)  # Python then imports that module.
        del vars(package)["__getattr__"]
        loader.exec_module(package)
        return getattr(package, attribute)

    vars(package)["__getattr__"] = finish


# It would load SQLite and every other netlink family, which is 5 MB of a router's memory.
_defer_package("pyroute2")

from pyroute2.iproute.linux import AsyncIPRoute  # noqa: E402
from pyroute2.netlink import rtnl  # noqa: E402
from pyroute2.netlink.exceptions import NetlinkError  # noqa: E402
from pyroute2.netlink.rtnl.marshal import MarshalRtnl  # noqa: E402

__all__ = ["AsyncIPRoute", "NetlinkError", "Network", "Route", "main_table", "rtnl", "watching"]

Network = ipaddress.IPv4Network | ipaddress.IPv6Network

_ANY = {socket.AF_INET: "0.0.0.0", socket.AF_INET6: "::"}
_MAIN_TABLE, _UNICAST = 254, 1
_DEAD, _ON_LINK, _NO_CARRIER = 1, 4, 16


class Route(NamedTuple):
    network: Network
    metric: int
    device: int | None
    gateway: str | None = None
    on_link: bool = False
    source: str | None = None
    protocol: int = 4  # static
    works: bool = True
    """Whether it leads out of a device that has a carrier."""

    @classmethod
    def read(cls, message: Any) -> "Route | None":
        """Give a route of the main table, or None for any other. Of several hops, take one."""
        if message["family"] not in _ANY or message["table"] != _MAIN_TABLE:
            return None
        hops = message.get("multipath") or [message]
        hop = min(hops, key=lambda hop: hop["flags"] & (_DEAD | _NO_CARRIER))
        via = hop.get("via")
        return cls(
            ipaddress.ip_network(
                (message.get("dst") or _ANY[message["family"]], message["dst_len"])
            ),
            metric=message.get("priority") or 0,
            device=hop.get("oif"),
            gateway=via["addr"] if via else hop.get("gateway"),
            on_link=bool(hop["flags"] & _ON_LINK),
            source=message.get("prefsrc"),
            protocol=message["proto"],
            works=message["type"] == _UNICAST and not hop["flags"] & (_DEAD | _NO_CARRIER),
        )

    async def send(self, netlink: Any, verb: str) -> None:
        """Have the kernel "add" or "del" it. Neither touches a route that differs from it."""
        fields: dict[str, object] = {"oif": self.device, "priority": self.metric}
        if self.gateway and self.network.version == 4 and ":" in self.gateway:
            fields["via"] = {"family": socket.AF_INET6, "addr": self.gateway}
        elif self.gateway:
            fields["gateway"] = self.gateway
        if self.source:
            fields["prefsrc"] = self.source
        await netlink.route(
            verb,
            dst=str(self.network),
            family=socket.AF_INET if self.network.version == 4 else socket.AF_INET6,
            proto=self.protocol,
            flags=_ON_LINK if self.on_link else 0,
            **fields,
        )


async def main_table(netlink: Any) -> list[Route]:
    routes = []
    for family in _ANY:
        async for message in await netlink.route("dump", family=family):
            if route := Route.read(message):
                routes.append(route)
            await asyncio.sleep(0)  # A long table would hold up the windows.
    return routes


@contextlib.contextmanager
def watching(groups: int, tell: Callable[[Any], None]) -> Iterator[None]:
    """Tell each message to these multicast groups, or None where some were lost.

    The socket is not pyroute2's, whose queue has no limit.
    """

    def read() -> None:
        try:
            data = events.recv(1 << 15)
        except BlockingIOError:
            return
        except OSError:
            tell(None)
            return
        for message in marshal.parse(data):
            tell(None if message["header"].get("error") else message)

    loop, marshal = asyncio.get_running_loop(), MarshalRtnl()
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK) as events:
        events.bind((0, groups))
        loop.add_reader(events, read)
        try:
            yield
        finally:
            loop.remove_reader(events)
