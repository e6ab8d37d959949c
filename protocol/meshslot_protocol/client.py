"""The MQTT library's client and log, with their rough edges taken off."""

import logging
import ssl
from typing import Any

import aiomqtt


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
