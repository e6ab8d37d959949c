"""Datagrams, over a mesh interface or the wired side, many to a system call where Linux can."""

import asyncio
import contextlib
import errno
import fcntl
import logging
import socket
import struct
from collections.abc import Sequence
from typing import Any

from meshslot_agent.core import TUNNEL, Arrival
from meshslot_agent.core.version1 import VERSION
from meshslot_agent.edges import Receive
from meshslot_agent.settings import numeric_endpoint
from meshslot_protocol.actions import Notice
from meshslot_protocol.airtime import DATAGRAM_BYTES
from meshslot_protocol.clock import read_clock
from meshslot_protocol.errors import InputError
from meshslot_protocol.logs import NoticeLog
from meshslot_protocol.settings import Endpoint

Address = tuple[Any, ...]
"""As the socket module has it."""

_IP_FREEBIND, _IP_MTU_DISCOVER, _IPV6_MTU_DISCOVER, _PMTU_WANT, _PMTU_DO = 15, 10, 23, 1, 2
_UDP_SEGMENT, _UDP_GRO, _SO_TIMESTAMPNS = 103, 104, 35
_FORCING = {socket.SO_RCVBUF: 33, socket.SO_SNDBUF: 31 if socket.SOL_SOCKET == 0xFFFF else 32}
_SIOCGIFMTU, _SIOCGIFHWADDR = 0x8921, 0x8927
_TIMESTAMP = struct.Struct("Ll")
_HEADER_BYTES = 48
_BUFFER_BYTES, _LEAST_BUFFER_BYTES = 4 << 20, 1 << 20
_MAX_SEGMENTS, _MAX_SEGMENTED_BYTES = 64, 65_000
_READS_AT_ONCE, _BYTES_AT_ONCE = 24, 1 << 17
"""Few enough that a flood cannot keep the timer waiting."""


class Port:
    """A UDP socket on the event loop."""

    def __init__(self, local: str, interface: str = "", offload: bool = True) -> None:
        self._endpoint, self._interface, self._offload = numeric_endpoint(local), interface, offload
        self.is_ipv6 = ":" in self._endpoint.host
        self._notices = NoticeLog(logging.getLogger("meshslot.agent"))
        self._listener: tuple[str, Receive] | None = None
        self._buffer = memoryview(bytearray(65535))
        self._fragments, self._segments = True, False
        self._open()
        self.number: int = self._socket.getsockname()[1]

    def look(self) -> tuple[int, bytes]:
        """Give the largest datagram that the interface carries whole, and its MAC address.

        A driver's restart replaces the interface. Tying a socket to another needs CAP_NET_RAW, so
        it is replaced too.
        """
        try:
            if self._interface and socket.if_nametoindex(self._interface) != self._index:
                self._reopen()
            request = struct.pack("16s24x", self._interface.encode())
            mtu = struct.unpack_from("16xi", fcntl.ioctl(self._socket, _SIOCGIFMTU, request))[0]
            mac = fcntl.ioctl(self._socket, _SIOCGIFHWADDR, request)[18:24]
        except OSError:
            return DATAGRAM_BYTES, bytes(6)
        return min(mtu - _HEADER_BYTES, _MAX_SEGMENTED_BYTES), mac

    def address(self, text: str) -> Address:
        host, port = numeric_endpoint(text)
        return f"::ffff:{host}" if self.is_ipv6 and ":" not in host else host, port

    def listen(self, name: str, receive: Receive) -> None:
        self._listener = name, receive
        asyncio.get_running_loop().add_reader(self._socket, self._read, name, receive)

    def send(self, frames: Sequence[bytes], address: Address) -> None:
        """Frames of one size go in one call, with a shorter one at their end."""
        first = 0
        while first < len(frames):
            size, last = len(frames[first]), first + 1
            self._allow_fragments(frames[first][0] == VERSION)
            if self._segments and not self._fragments:
                most = min(first + min(_MAX_SEGMENTS, _MAX_SEGMENTED_BYTES // size), len(frames))
                while last < most and len(frames[last - 1]) == size >= len(frames[last]):
                    last += 1
            try:
                self._send_run(frames[first:last], address)
            except OSError as error:
                way = f" on {self._interface}" if self._interface else ""
                text = f"cannot send to {Endpoint(*address[:2])}{way}: {error.strerror}"
                self._notices.write(Notice(logging.WARNING, text, "send"))
            first = last

    def _send_run(self, run: Sequence[bytes], address: Address) -> None:
        if len(run) > 1:
            segment = socket.IPPROTO_UDP, _UDP_SEGMENT, struct.pack("H", len(run[0]))
            try:
                self._socket.sendmsg(run, [segment], 0, address)
                return
            except OSError as error:
                if error.errno not in (errno.EIO, errno.EINVAL):
                    raise
        for frame in run:
            self._socket.sendto(frame, address)
        self._segments &= len(run) == 1  # One by one they went, so the device cannot segment.

    def _allow_fragments(self, allowed: bool) -> None:
        if allowed != self._fragments:
            self._fragments, rule = allowed, _PMTU_WANT if allowed else _PMTU_DO
            self._socket.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, rule)
            if self.is_ipv6:
                self._socket.setsockopt(socket.IPPROTO_IPV6, _IPV6_MTU_DISCOVER, rule)

    def _open(self) -> None:
        try:
            self._socket = made = socket.socket(
                socket.AF_INET6 if self.is_ipv6 else socket.AF_INET,
                socket.SOCK_DGRAM | socket.SOCK_NONBLOCK,
            )
            made.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            made.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            # A link that is down may not have its address yet.
            made.setsockopt(socket.IPPROTO_IP, _IP_FREEBIND, 1)
            if self._interface:
                made.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, self._interface.encode())
                self._index = socket.if_nametoindex(self._interface)
            made.bind(self._endpoint)
        except OSError as error:
            cause = {
                errno.ENODEV: "there is no such interface",
                errno.EPERM: "it needs CAP_NET_RAW",
                errno.EACCES: "it needs CAP_NET_BIND_SERVICE",
            }.get(error.errno or 0, error.strerror)
            place = f"{self._endpoint} on {self._interface}" if self._interface else self._endpoint
            raise InputError(f"cannot listen at {place}: {cause}") from None
        self._fragments, self._segments = True, False
        self._grow_buffers()
        with contextlib.suppress(OSError):
            if self._offload:
                made.setsockopt(socket.IPPROTO_UDP, _UDP_SEGMENT, 0)
                self._segments = True
                made.setsockopt(socket.IPPROTO_UDP, _UDP_GRO, 1)

    def _reopen(self) -> None:
        if self._socket.fileno() >= 0:
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()
        try:
            self._open()
        except InputError as error:
            self._index = -1
            self._notices.write(Notice(logging.WARNING, str(error), "listen"))
        if self._listener:
            self.listen(*self._listener)

    def _grow_buffers(self) -> None:
        for option, limit in (socket.SO_RCVBUF, "rmem_max"), (socket.SO_SNDBUF, "wmem_max"):
            try:
                self._socket.setsockopt(socket.SOL_SOCKET, _FORCING[option], _BUFFER_BYTES)
            except OSError:
                self._socket.setsockopt(socket.SOL_SOCKET, option, _BUFFER_BYTES)
            if (size := self._socket.getsockopt(socket.SOL_SOCKET, option)) < _LEAST_BUFFER_BYTES:
                text = (
                    f"net.core.{limit} holds a socket buffer to {size // 2} bytes, so fast links "
                    f"may lose frames; give CAP_NET_ADMIN, or raise it to {_BUFFER_BYTES}"
                )
                self._notices.write(Notice(logging.WARNING, text, limit))

    def _read(self, name: str, receive: Receive) -> None:
        left = _BYTES_AT_ONCE
        for _ in range(_READS_AT_ONCE):
            try:
                size, notes, _, source = self._socket.recvmsg_into([self._buffer], 64)
            except OSError:
                return
            segment, arrived = size or 1, None
            for level, _, note in notes:
                if level == socket.IPPROTO_UDP:
                    segment = struct.unpack("i", note)[0]
                elif len(note) == _TIMESTAMP.size:
                    arrived = _on_monotonic_clock(*_TIMESTAMP.unpack(note))
            data = self._buffer[:size]
            datagrams = [bytes(data[at : at + segment]) for at in range(0, size or 1, segment)]
            receive(datagrams, Arrival(name, source, arrived))
            if (left := left - size) <= 0:
                return


def _on_monotonic_clock(seconds: int, nanoseconds: int) -> float | None:
    """A stamp from before a step of the wall clock is of no use."""
    now = read_clock()
    waited = now.wall - seconds - nanoseconds / 1e9
    return now.steady - waited + 20e-6 if 20e-6 <= waited < 1 else None


class UdpWire:
    """A gateway's end of the tunnel to the other gateways."""

    def __init__(self, port: Port) -> None:
        self._port = port

    def listen(self, receive: Receive) -> None:
        self._port.listen(TUNNEL, receive)

    def send(self, address: str, frames: Sequence[bytes]) -> None:
        with contextlib.suppress(InputError):  # The address is another node's word.
            self._port.send(frames, self._port.address(address))
