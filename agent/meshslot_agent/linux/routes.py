"""The TUN device's addresses, routes and MTU, kept through netlink whatever other programs do.

Reading the kernel's table is slow, so it is read only when the kernel tells of a change that
matters, and at most once a second.
"""

import asyncio
import errno
import ipaddress
import logging
import os
import socket
from collections.abc import Iterable, Sequence
from typing import Any

from meshslot_agent.linux.host_routes import Brokers, complaints, lowest_metric
from meshslot_agent.linux.links import watching_link
from meshslot_agent.linux.netlink import (
    AsyncIPRoute,
    NetlinkError,
    Network,
    Route,
    main_table,
    rtnl,
    watching,
)
from meshslot_protocol.errors import InputError

ROUTE_METRIC = 32768
"""Worse than any usual metric, so that the host's own routes win."""
_IPV6_MTU = 1280
_MAX_WARNINGS = 1024
_NO_LINK_LOCAL_ADDRESS = {"attrs": [("AF_INET6", {"attrs": [("IFLA_INET6_ADDR_GEN_MODE", 1)]})]}
_CHANGES = (
    rtnl.RTMGRP_LINK
    | rtnl.RTMGRP_IPV4_IFADDR
    | rtnl.RTMGRP_IPV6_IFADDR
    | rtnl.RTMGRP_IPV4_ROUTE
    | rtnl.RTMGRP_IPV6_ROUTE
)
_SETTLE_SECONDS = 1.0
"""Lets the other program finish: `ip address flush` goes on for as long as addresses come back."""

log = logging.getLogger("meshslot.agent")


class Routes:
    """Is told what is wanted at once, and has the kernel follow between slots.

    `brokers` are addresses or names. The host keeps any way to them that it has outside the mesh.
    """

    def __init__(self, device: str, addresses: Sequence[str], brokers: Sequence[str] = ()) -> None:
        self._device, self._index = device, socket.if_nametoindex(device)
        self._addresses = [ipaddress.ip_address(address) for address in addresses]
        self._brokers = Brokers(brokers)
        self._upward: set[Network] = set()
        self._served: set[Network] | None = None
        self._metric = ROUTE_METRIC
        self._tried: set[Route] = set()
        self._hosts: list[Route] = []
        self._mtu_limit = self._largest_packet = 65535
        self._mtu = 0
        self._up = self._stale = True
        self._settling: asyncio.TimerHandle | None = None
        self._said: set[str] = set()
        self._changed = asyncio.Event()

    def configure(self, upward: Sequence[str], mtu: int, metric: int = ROUTE_METRIC) -> None:
        self._upward = set(map(ipaddress.ip_network, upward))
        self._mtu_limit, self._metric = mtu, metric
        self._read_again()

    def serve(self, prefixes: set[str] | None) -> None:
        """Route these prefixes as a gateway does, or with None what a router sends upward."""
        self._served = None if prefixes is None else set(map(ipaddress.ip_network, prefixes))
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
                with watching_link(self._index, self._on_link), watching(_CHANGES, self._on_change):
                    await self._bring_up(netlink)
                    while await self._changed.wait():
                        self._changed.clear()
                        await self._follow(netlink)
            except NetlinkError as error:
                cause = "it needs CAP_NET_ADMIN" if error.code == 1 else os.strerror(error.code)
                raise InputError(f"cannot set up the TUN device {self._device}: {cause}") from None
            finally:
                # The others go with the device.
                await self._send(netlink, "del", filter(self._brokers.is_pin, self._tried))

    def _on_link(self, up: bool) -> None:
        if up != self._up:
            self._up = up
            self._read_again()
            if not up:
                log.warning("%s is down, so this node only relays", self._device)

    def _on_change(self, message: Any) -> None:
        if not self._settling and (message is None or self._matters(message)):
            loop = asyncio.get_running_loop()
            self._settling = loop.call_later(_SETTLE_SECONDS, self._read_again)

    def _matters(self, message: Any) -> bool:
        event = message.get("event")
        if event not in ("RTM_NEWROUTE", "RTM_DELROUTE"):
            # IPv4 routes go with their link or its last address, and the kernel does not tell.
            ours = message.get("index") == self._index
            return event == "RTM_DELADDR" or (event != "RTM_NEWADDR" and not ours)
        if not (route := Route.read(message)):
            return False
        if route.device == self._index or self._brokers.is_pin(route):
            return event == "RTM_DELROUTE" and route in self._tried
        return self._concerns(route)

    def _concerns(self, route: Route) -> bool:
        return route.network in self._upward or self._brokers.lie_in(route.network)

    def _read_again(self) -> None:
        if self._settling:
            self._settling.cancel()
        self._settling, self._stale = None, True
        self.check()

    async def _follow(self, netlink: Any) -> None:
        await self._set_mtu(netlink)
        if self._stale:
            self._stale = False
            await self._read_table(netlink)
            if self._up:
                try:
                    await self._set_addresses(netlink)
                except InputError as error:
                    self._warn_once(str(error))
        await self._set_routes(netlink)

    async def _read_table(self, netlink: Any) -> None:
        # A lookup can be slow, and with the usual settings ours take over nothing.
        if self._metric < ROUTE_METRIC or any(each.prefixlen == 1 for each in self._upward):
            await self._brokers.look_up()
        table = await main_table(netlink)
        self._tried = {r for r in table if r in self._tried or self._brokers.is_pin(r)}
        self._hosts = [
            route
            for route in table
            if route.device != self._index and route not in self._tried and self._concerns(route)
        ]

    async def _bring_up(self, netlink: Any) -> None:
        try:
            await netlink.link("set", index=self._index, IFLA_AF_SPEC=_NO_LINK_LOCAL_ADDRESS)
        except NetlinkError:
            log.debug("the kernel has no IPv6")
        await netlink.link("set", index=self._index, state="up", txqlen=1000)
        await self._set_addresses(netlink)

    async def _set_addresses(self, netlink: Any) -> None:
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
        networks = self._upward if self._served is None else self._served
        ours = {
            Route(network, max(self._metric, lowest_metric(network)), self._index)
            for network in (networks if self._up else ())
        }
        pins = set(self._brokers.pins(ours, self._hosts))
        for complaint in complaints(ours, self._hosts):
            self._warn_once(complaint)
        tried, self._tried = self._tried, ours | pins
        await self._send(netlink, "del", tried - self._tried)
        await self._send(netlink, "add", pins - tried)  # Before the routes that make them needed.
        await self._send(netlink, "add", ours - tried)

    async def _send(self, netlink: Any, verb: str, routes: Iterable[Route]) -> None:
        for route in routes:
            try:
                await route.send(netlink, verb)
            except NetlinkError as error:
                if error.code not in (errno.ESRCH, errno.ENETDOWN):  # It is gone, or soon will be.
                    cause = os.strerror(error.code)
                    self._warn_once(f"cannot {verb} the route {route.network}: {cause}")

    def _warn_once(self, text: str) -> None:
        if text not in self._said:
            if len(self._said) >= _MAX_WARNINGS:
                self._said.clear()
            self._said.add(text)
            log.warning("%s", text)
