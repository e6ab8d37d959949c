"""Serve on a free port of loopback, and print the URL. Nothing can choose another address."""

import asyncio
import socket
import time
from typing import cast

from meshslot_lab.broker.core import Broker, Limits

_EXPIRY_SECONDS = 0.25


class _Connection(asyncio.Protocol):
    def __init__(self, broker: Broker) -> None:
        self._broker = broker

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._broker.opened(self._transport, time.monotonic())

    def data_received(self, data: bytes) -> None:
        self._broker.received(self._transport, data, time.monotonic())

    def eof_received(self) -> None:
        """Its will is due now, though what we wrote to it may never drain."""
        self._broker.closed(self._transport)

    def connection_lost(self, error: Exception | None) -> None:
        self._broker.closed(self._transport)


async def _serve() -> None:
    broker = Broker(Limits())
    server = await asyncio.get_running_loop().create_server(
        lambda: _Connection(broker), "127.0.0.1", 0, backlog=socket.SOMAXCONN
    )
    host, port = server.sockets[0].getsockname()
    print(f"listening at mqtt://{host}:{port}", flush=True)
    while True:
        await asyncio.sleep(_EXPIRY_SECONDS)
        broker.expire(time.monotonic())


if __name__ == "__main__":
    asyncio.run(_serve())
