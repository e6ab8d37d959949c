"""A Mosquitto of the test's own, on loopback."""

import contextlib
import getpass
import signal
import tempfile
from pathlib import Path

from support.programs import free_port, require, running


class Mosquitto:
    def __init__(self, stack, config, port):
        self._stack, self._config, self.port = stack, config, port
        self.url = f"mqtt://127.0.0.1:{port}"
        self._program = None

    def start(self):
        self._program = self._stack.enter_context(running(require("mosquitto"), "-c", self._config))
        self._program.wait_for(" running")

    def kill(self):
        self._program.stop(signal.SIGKILL)


@contextlib.contextmanager
def mosquitto(*lines, start=True):
    """`lines` follow the listener's, in place of anonymous access."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        port, config = free_port(), Path(folder, "mosquitto.conf")
        common = [
            f"user {getpass.getuser()}",
            "set_tcp_nodelay true",
            "max_queued_messages 20000",
            f"listener {port} 127.0.0.1",
        ]
        config.write_text("\n".join([*common, *(lines or ["allow_anonymous true"]), ""]))
        broker = Mosquitto(stack, config, port)
        if start:
            broker.start()
        yield broker
