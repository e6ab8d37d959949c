"""The TUN device's addresses, routes and MTU, kept through netlink."""

import asyncio
import ipaddress
import logging
import os
import socket
from collections.abc import Sequence
from typing import Any

from pyroute2 import AsyncIPRoute, NetlinkError

from meshslot_agent.linux.links import watching_link
from meshslot_protocol.errors import InputError

ROUTE_METRIC = 32768
"""Worse than any usual metric, so that the way to the broker is not taken over."""
_IPV6_MTU = 1280
_NO_LINK_LOCAL_ADDRESS = {"attrs": [("AF_INET6", {"attrs": [("IFLA_INET6_ADDR_GEN_MODE", 1)]})]}

log = logging.getLogger("meshslot.agent")


class Routes:
    """Is told what is wanted at once, and has the kernel follow between slots."""

    def __init__(self, device: str, addresses: Sequence[str]) -> None:
        self._device, self._index = device, socket.if_nametoindex(device)
        self._addresses = [ipaddress.ip_address(address) for address in addresses]
        self._upward: set[str] = set()
        self._served: set[str] | None = None
        self._tried: set[str] = set()
        self._mtu_limit = self._largest_packet = 65535
        self._mtu = 0
        self._up, self._wiped = True, False  # going down costs a device its routes
        self._changed = asyncio.Event()

    def configure(self, upward: Sequence[str], mtu: int) -> None:
        self._upward, self._mtu_limit = set(upward), mtu
        self.check()

    def serve(self, prefixes: set[str] | None) -> None:
        """Route these prefixes as a gateway does, or with None what a router sends upward."""
        self._served = prefixes
        self.check()

    def fit(self, largest_packet: int) -> None:
        if largest_packet != self._largest_packet:
            self._largest_packet = largest_packet
            self.check()

    def check(self) -> None:
        self._changed.set()

    async def run(self) -> None:
        async with AsyncIPRoute(groups=0) as netlink:
            try:
                await self._bring_up(netlink)
                with watching_link(self._index, self._on_link):
                    while await self._changed.wait():
                        self._changed.clear()
                        await self._follow(netlink)
            except NetlinkError as error:
                cause = "it needs CAP_NET_ADMIN" if error.code == 1 else os.strerror(error.code)
                raise InputError(f"cannot set up the TUN device {self._device}: {cause}") from None

    def _on_link(self, up: bool) -> None:
        if up != self._up:
            self._up, self._wiped = up, True
            self.check()
            if not up:
                log.warning("%s is down, so this node only relays", self._device)

    async def _follow(self, netlink: Any) -> None:
        if self._up and self._wiped:
            self._wiped, self._tried = False, set()
            await self._bring_up(netlink)
        await self._set_mtu(netlink)
        if self._up:
            await self._set_routes(netlink)

    async def _bring_up(self, netlink: Any) -> None:
        try:
            await netlink.link("set", index=self._index, IFLA_AF_SPEC=_NO_LINK_LOCAL_ADDRESS)
        except NetlinkError:
            log.debug("the kernel has no IPv6")
        await netlink.link("set", index=self._index, state="up", txqlen=1000)
        for address in self._addresses:
            try:
                await netlink.addr(
                    "replace",
                    index=self._index,
                    address=str(address),
                    prefixlen=address.max_prefixlen,
                )
            except NetlinkError as error:
                cause = os.strerror(error.code)
                raise InputError(f"cannot give {self._device} {address}: {cause}") from None

    async def _set_mtu(self, netlink: Any) -> None:
        # Below this the kernel would take IPv6 off the device for good.
        floor = _IPV6_MTU if any(address.version == 6 for address in self._addresses) else 68
        mtu = max(min(self._mtu_limit, self._largest_packet), floor)
        await netlink.link("set", index=self._index, mtu=mtu)
        if mtu != self._mtu and mtu > self._largest_packet:
            log.warning("packets over %d bytes are lost: raise slot_bytes", self._largest_packet)
        self._mtu = mtu

    async def _set_routes(self, netlink: Any) -> None:
        wanted = self._upward if self._served is None else self._served
        for verb, prefixes in ("add", wanted - self._tried), ("del", self._tried - wanted):
            for prefix in prefixes:
                family = socket.AF_INET6 if ":" in prefix else socket.AF_INET
                try:
                    await netlink.route(
                        verb, dst=prefix, family=family, oif=self._index, priority=ROUTE_METRIC
                    )
                except NetlinkError as error:
                    log.warning("cannot %s the route %s: %s", verb, prefix, os.strerror(error.code))
        self._tried = wanted
