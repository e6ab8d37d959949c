"""The MQTT library's client and log, with their rough edges taken off."""

import io
import logging
import ssl
from typing import Any

import aiomqtt

from meshslot_protocol.actions import Publish

_TOPICS_TOGETHER = 100
_READ_BYTES = 1 << 16


class LibraryLog(logging.Logger):
    """Keeps the client library's tracebacks out of our log, but not a TLS error that it hides.

    With TLS 1.3 a broker refuses our certificate after the handshake, and the library then
    reports only that no answer came.
    """

    tls_error: str | None = None

    def handle(self, record: logging.LogRecord) -> None:
        for argument in record.args or ():
            if isinstance(argument, ssl.SSLError):
                self.tls_error = f"TLS failed; is cert_file set, and known to it? {argument}"


class _BufferedReader:
    """Reads many messages with one system call, where the library makes four for each.

    Each call gives up the GIL, and a busy thread then keeps it for milliseconds. A controller that
    is planning would read so slowly that its own lease came back too late.
    """

    def __init__(self, client: Any) -> None:
        self._receive, self._read_packet = client._sock_recv, client.loop_read
        client._sock_recv, client.loop_read = self._take, self._read_all
        self._buffer, self._left, self._may_fill = io.BytesIO(), 0, False

    def _read_all(self) -> int:
        """Fill the buffer only once, so that a flood cannot keep the event loop waiting."""
        self._may_fill = True
        while not (error := self._read_packet()) and self._left:
            pass
        return int(error)

    def _take(self, size: int) -> bytes:
        if not self._left:
            if not self._may_fill:
                raise BlockingIOError
            data, self._may_fill = self._receive(_READ_BYTES), False
            self._buffer, self._left = io.BytesIO(data), len(data)
        taken = self._buffer.read(size)
        self._left -= len(taken)
        return taken


class Client(aiomqtt.Client):
    """Never watches a socket that has been closed.

    The library asks the loop to watch for a chance to write one turn later, and by number. If the
    broker hangs up in between, that number is invalid, or already another connection's.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        _BufferedReader(self._client)

    def change_subscriptions(self, added: list[tuple[str, int]], dropped: list[str]) -> None:
        """Wait for no answer, since a broker drops even those when its queue for us is full."""
        for first in range(0, len(added), _TOPICS_TOGETHER):
            self._client.subscribe(added[first : first + _TOPICS_TOGETHER])
        for first in range(0, len(dropped), _TOPICS_TOGETHER):
            self._client.unsubscribe(dropped[first : first + _TOPICS_TOGETHER])

    def publish_ahead(self, message: Publish) -> None:
        """Wait for no acknowledgement, which comes only after all that is queued for us."""
        self._client.publish(message.topic, message.payload, message.qos, message.retain)

    async def __aexit__(self, *ending: Any) -> None:
        try:
            await super().__aexit__(*ending)
        finally:
            # Otherwise asyncio logs a break that came just as we left as never retrieved.
            self._disconnected.add_done_callback(lambda f: f.cancelled() or f.exception())

    def _on_socket_register_write(self, client: Any, userdata: object, sock: Any) -> None:
        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            if client.socket() is sock:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)
