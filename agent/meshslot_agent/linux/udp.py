"""Datagrams, over the mesh interface and over the wired side."""

import asyncio
import contextlib
import errno
import logging
import socket
from collections.abc import Callable
from typing import Any

from meshslot_agent.settings import numeric_endpoint
from meshslot_protocol.actions import Notice
from meshslot_protocol.errors import InputError
from meshslot_protocol.logs import NoticeLog
from meshslot_protocol.settings import Endpoint

Address = tuple[Any, ...]
"""As the socket module has it."""

_IP_FREEBIND = 15
_BUFFER_BYTES = 4 << 20
_DATAGRAMS_AT_ONCE = 8
"""Few enough that a flood cannot keep the timer waiting."""


class Port:
    """A UDP socket on the event loop."""

    def __init__(self, local: str, interface: str | None = None) -> None:
        endpoint = numeric_endpoint(local)
        self.is_ipv6 = ":" in endpoint.host
        self._interface = interface
        self._notices = NoticeLog(logging.getLogger("meshslot.agent"))
        try:
            self._socket = socket.socket(
                socket.AF_INET6 if self.is_ipv6 else socket.AF_INET,
                socket.SOCK_DGRAM | socket.SOCK_NONBLOCK,
            )
            for buffer in socket.SO_RCVBUF, socket.SO_SNDBUF:
                self._socket.setsockopt(socket.SOL_SOCKET, buffer, _BUFFER_BYTES)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            # A link that is down may not have its address yet.
            self._socket.setsockopt(socket.IPPROTO_IP, _IP_FREEBIND, 1)
            self.attach()
            self._socket.bind(endpoint)
        except OSError as error:
            cause = {
                errno.ENODEV: "there is no such interface",
                errno.EPERM: "it needs CAP_NET_RAW",
                errno.EACCES: "it needs CAP_NET_BIND_SERVICE",
            }.get(error.errno or 0, error.strerror)
            place = f"{local} on {interface}" if interface else local
            raise InputError(f"cannot listen at {place}: {cause}") from None

    @property
    def number(self) -> int:
        return int(self._socket.getsockname()[1])

    def attach(self) -> None:
        """Tie the socket to its interface, which a driver's restart replaces with a new one."""
        if self._interface:
            self._socket.setsockopt(
                socket.SOL_SOCKET, socket.SO_BINDTODEVICE, self._interface.encode()
            )

    def address(self, text: str) -> Address:
        host, port = numeric_endpoint(text)
        return f"::ffff:{host}" if self.is_ipv6 and ":" not in host else host, port

    def listen(self, receive: Callable[[bytes, Address], None]) -> None:
        asyncio.get_running_loop().add_reader(self._socket, self._read, receive)

    def send(self, data: bytes, address: Address) -> None:
        try:
            self._socket.sendto(data, address)
        except OSError as error:
            way = f" on {self._interface}" if self._interface else ""
            text = f"cannot send to {Endpoint(*address[:2])}{way}: {error.strerror}"
            self._notices.write(Notice(logging.WARNING, text, "send"))

    def _read(self, receive: Callable[[bytes, Address], None]) -> None:
        for _ in range(_DATAGRAMS_AT_ONCE):
            try:
                data, source = self._socket.recvfrom(65535)
            except OSError:
                return
            receive(data, source)


class UdpWire:
    """A gateway's way to the other gateways."""

    def __init__(self, port: Port) -> None:
        self._port = port

    def listen(self, receive: Callable[[bytes], None]) -> None:
        self._port.listen(lambda data, _: receive(data))

    def send(self, address: str, data: bytes) -> None:
        with contextlib.suppress(InputError):  # The address is another node's word.
            self._port.send(data, self._port.address(address))
