"""The MQTT library's client and log, with their rough edges taken off."""

import logging
import ssl
from typing import Any

import aiomqtt

_TOPICS_TOGETHER = 100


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


class Client(aiomqtt.Client):
    """Never watches a socket that has been closed.

    The library asks the loop to watch for a chance to write one turn later, and by number. If the
    broker hangs up in between, that number is invalid, or already another connection's.
    """

    def change_subscriptions(self, added: list[tuple[str, int]], dropped: list[str]) -> None:
        """Wait for no answer, since a broker drops even those when its queue for us is full."""
        for first in range(0, len(added), _TOPICS_TOGETHER):
            self._client.subscribe(added[first : first + _TOPICS_TOGETHER])
        for first in range(0, len(dropped), _TOPICS_TOGETHER):
            self._client.unsubscribe(dropped[first : first + _TOPICS_TOGETHER])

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
