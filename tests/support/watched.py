"""A core in virtual time behind the real metrics and HTTP routes, to be put in any state."""

import contextlib
import json
from types import SimpleNamespace

from prometheus_client import disable_created_metrics, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from meshslot_controller.daemon.metrics import Metrics
from meshslot_controller.daemon.web import routes, serving
from meshslot_controller.settings import LIVE_SETTINGS, ControllerSettings
from meshslot_protocol.messages import Lease
from meshslot_protocol.reloading import Config
from support.background import background
from support.programs import fetch
from support.steered import Steered
from support.virtual_controller import TOPICS

HOSTILE = ["<b>x</b>", "a/b+#", "Küche 1", 'say "hi" \\ [red]', "__proto__"]


class Watched(Steered):
    """`readings` counts how often the routes have asked for the status."""

    def __init__(self, mesh, **settings):
        super().__init__(mesh, **settings)
        disable_created_metrics()
        self.config, self.readings = Config(ControllerSettings, None, {}, LIVE_SETTINGS), 0
        self.metrics = Metrics(self.read, self.config)

    def read(self):
        self.readings += 1
        return self.status

    def scrape(self):
        return generate_latest(self.metrics.reading()).decode()

    def give_way(self):
        """Hear another controller take the lead."""
        epoch = self.status.epoch + 1
        claim = Lease(version=1, epoch=epoch, boot=8, sequence=epoch, reserved_until=0.0)
        self.send(TOPICS.lease, claim.encode())

    def lose_broker(self):
        self.core.on_disconnected(self.now)


def samples(text, name):
    """Give a metric's values by its one label beside `mesh`, or by None if it has no other."""
    return {
        next((value for key, value in sample.labels.items() if key != "mesh"), None): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.name == name
    }


class Served:
    def __init__(self, watched, loop):
        self._watched, self._loop, self._stack = watched, loop, contextlib.AsyncExitStack()
        self._address = "127.0.0.1:0"

    @property
    def url(self):
        return f"http://{self._address}"

    def start(self):
        daemon = SimpleNamespace(core=self._watched.core, status=self._watched.read)
        server = serving(routes(daemon, self._watched.metrics), self._address)
        self._address = str(self._loop.wait(self._stack.enter_async_context(server)))

    def stop(self):
        self._loop.wait(self._stack.aclose())

    def call(self, function, *arguments):
        """Work on the core between two requests, as the daemon does."""
        return self._loop.call(function, *arguments)

    def json(self, path):
        status, text = fetch(self.url + path)
        assert status == 200, text
        return json.loads(text)


@contextlib.contextmanager
def served(watched):
    with background() as loop:
        server = Served(watched, loop)
        server.start()
        try:
            yield server
        finally:
            server.stop()
