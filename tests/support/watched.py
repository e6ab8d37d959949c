"""A core in virtual time behind the real metrics and HTTP routes, to be put in any state."""

import contextlib
import json
from types import SimpleNamespace

from prometheus_client import disable_created_metrics, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from meshslot_controller.control.status import deferred_status
from meshslot_controller.daemon.metrics import Metrics
from meshslot_controller.daemon.web import routes, serving
from meshslot_controller.settings import LIVE_SETTINGS, ControllerSettings
from meshslot_protocol.messages import Lease, Neighbour
from meshslot_protocol.reloading import Config
from support.background import background
from support.meshes import sketch
from support.programs import fetch
from support.steered import Steered
from support.virtual_controller import TOPICS

HOSTILE = ["<b>x</b>", "a/b+#", "Küche 1", 'say "hi" \\ [red]', "__proto__"]
WIFI = {"speaks": 2, "table_version": 2, "strict": False, "service": "open", "cause": "quiet"}


class Watched(Steered):
    """`readings` counts how often the routes have asked for the status."""

    def __init__(self, mesh, **settings):
        super().__init__(mesh, **settings)
        disable_created_metrics()
        self.config, self.readings = Config(ControllerSettings, None, {}, LIVE_SETTINGS), 0
        self.metrics = Metrics(self.read, self.config)

    def read(self):
        self.readings += 1
        return deferred_status(self.core, self.now)

    def scrape(self):
        return generate_latest(self.metrics.reading()).decode()

    def give_way(self):
        """Hear another controller take the lead."""
        epoch = self.status.epoch + 1
        claim = Lease(version=1, epoch=epoch, boot=8, sequence=epoch, reserved_until=0.0)
        self.send(TOPICS.lease, claim.encode())

    def lose_broker(self):
        self.core.on_disconnected(self.now)


def busy():
    """Give a Wi-Fi mesh in which A and B download all they can, and B's link is slow."""
    watched, rates = Watched(sketch("s-A A-B s-C")), {"sA": 39, "AB": 6.5, "sC": 65}
    for name in watched.says:
        heard = [
            Neighbour(id=ends.replace(name, ""), mbps=mbps, loss=0.02 * (ends == "AB"))
            for ends, mbps in rates.items()
            if name in ends
        ]
        watched.says[name] = WIFI | {"neighbours": heard, "service": "scheduled", "cause": "busy"}
    watched.says["s"] |= {"saturated_down": ("A", "B"), "lost_down": {"B": 10_000}}
    watched.says["A"] |= {"received": 500_000, "delay": 0.02, "lost_up": {"B": 2_500}}
    watched.says["B"] |= {"received": 480_000, "delay": 0.045, "sent": 10_000}
    watched.run(6)
    return watched


def samples(text, name):
    """Give a metric's values by its labels beside `mesh`: None, one value, or several in order."""
    found = {}
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            key = tuple(value for label, value in sorted(sample.labels.items()) if label != "mesh")
            if sample.name == name:
                found[key if key[1:] else key[0] if key else None] = sample.value
    return found


class Served:
    def __init__(self, watched, loop):
        self._watched, self._loop, self._stack = watched, loop, contextlib.AsyncExitStack()
        self._address = "127.0.0.1:0"

    @property
    def url(self):
        return f"http://{self._address}"

    def start(self):
        daemon = SimpleNamespace(core=self._watched.core, deferred_status=self._watched.read)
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
