"""Kernel TCP and small UDP echoes between the internet host and every router, from one process."""

import ctypes
import os
import selectors
import socket
import statistics
import struct
import time
from contextlib import ExitStack, suppress
from pathlib import Path

INTERNET = "198.18.0.254"
ECHO_SECONDS = 0.23


def socket_in(namespace: str, kind: int) -> socket.socket:
    setns = ctypes.CDLL(None).setns
    with Path("/proc/self/ns/net").open() as home, Path("/run/netns", namespace).open() as there:
        if setns(there.fileno(), 0):
            raise OSError(f"cannot enter {namespace}")
        made = socket.socket(socket.AF_INET, kind | socket.SOCK_NONBLOCK)
        setns(home.fileno(), 0)
    if kind == socket.SOCK_STREAM:
        made.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"cubic")
        made.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    return made


class Traffic(ExitStack):
    """`routers` maps addresses to namespaces. Each, or `only` one, gets a flow each of `ways`."""

    def __init__(
        self,
        internet: str,
        routers: dict[str, str],
        ways: tuple[str, ...] = (),
        only: str | None = None,
    ) -> None:
        super().__init__()
        self._events = self.enter_context(selectors.DefaultSelector())
        self._block = os.urandom(1 << 16)
        self._bytes = {
            (address, way): 0 for address in routers for way in ways if only in (None, address)
        }
        self._trips: dict[str, list[float]] = {address: [] for address in routers}
        self._asker = self._open(internet, socket.SOCK_DGRAM, INTERNET, self._note_echo)
        self._echoes = [
            self._open(space, socket.SOCK_DGRAM, ip, self._echo) for ip, space in routers.items()
        ]
        for flow in self._bytes:
            ends = [(internet, INTERNET), (routers[flow[0]], flow[0])]
            (source, _), (sink, address) = ends if flow[1] == "down" else ends[::-1]
            server = self._open(
                sink, socket.SOCK_STREAM, address, lambda s, flow=flow: self._accept(s, flow)
            )
            server.listen()
            client = self.enter_context(socket_in(source, socket.SOCK_STREAM))
            client.connect_ex(server.getsockname())
            self._events.register(client, selectors.EVENT_WRITE, self._write)

    def run(self, seconds: float) -> dict:
        """Figures for the next seconds alone."""
        self._bytes, self._since = dict.fromkeys(self._bytes, 0), time.monotonic()
        self._trips = {address: [] for address in self._trips}
        asked, due = 0, self._since
        while (now := time.monotonic()) < self._since + seconds:
            if now >= due:
                with suppress(OSError):
                    self._asker.sendto(
                        struct.pack("d", now), self._echoes[asked % len(self._echoes)].getsockname()
                    )
                asked, due = asked + 1, due + ECHO_SECONDS / len(self._echoes)
            for key, _ in self._events.select(max(due - now, 0)):
                with suppress(BlockingIOError):
                    key.data(key.fileobj)
        rates = [8e-6 * count / seconds for count in self._bytes.values()] or [0]
        medians = [
            statistics.median(trips) if trips else 1e3 * seconds for trips in self._trips.values()
        ]
        return {
            "total_mbps": round(sum(rates), 2),
            "least_mbps": round(min(rates), 3),
            "slowest_ping_ms": round(max(medians), 1),
            "pings_answered": round(sum(map(len, self._trips.values())) / asked, 2),
            "routers_answering": sum(map(bool, self._trips.values())),
        }

    def _open(self, namespace, kind, address, handler) -> socket.socket:
        made = self.enter_context(socket_in(namespace, kind))
        made.setsockopt(socket.IPPROTO_IP, 15, 1)  # IP_FREEBIND: the agent may still be starting
        made.bind((address, 0))
        self._events.register(made, selectors.EVENT_READ, handler)
        return made

    def _accept(self, server, flow) -> None:
        def count(connection):
            self._bytes[flow] += len(connection.recv(1 << 20))

        self._events.register(self.enter_context(server.accept()[0]), selectors.EVENT_READ, count)

    def _write(self, client) -> None:
        try:
            client.send(self._block)
        except (ConnectionError, TimeoutError):
            self._events.unregister(client)

    def _echo(self, echo) -> None:
        with suppress(OSError):
            echo.sendto(*echo.recvfrom(64))

    def _note_echo(self, asker) -> None:
        data, (address, _) = asker.recvfrom(64)
        if (sent := struct.unpack("d", data)[0]) >= self._since:
            self._trips[address].append(1e3 * (time.monotonic() - sent))
