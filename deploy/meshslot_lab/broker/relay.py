"""Pass TCP connections from an address on to a port of loopback: `relay HOST PORT`.

The lab runs it inside its control namespace, so that agents reach a broker that listens only on
that namespace's loopback.
"""

import asyncio
import contextlib
import socket
import sys

from meshslot_protocol.settings import Endpoint
from meshslot_protocol.tasks import first_to_end


async def _copy(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
    while data := await source.read(1 << 16):
        sink.write(data)
        await sink.drain()


async def _serve(host: str, port: int) -> None:
    async def relay(from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError), contextlib.closing(to_client):
            from_broker, to_broker = await asyncio.open_connection("127.0.0.1", port)
            with contextlib.closing(to_broker):
                await first_to_end(_copy(from_client, to_broker), _copy(from_broker, to_client))

    server = await asyncio.start_server(relay, host, 0, backlog=socket.SOMAXCONN)
    print(f"listening at mqtt://{Endpoint(*server.sockets[0].getsockname()[:2])}", flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(_serve(sys.argv[1], int(sys.argv[2])))
