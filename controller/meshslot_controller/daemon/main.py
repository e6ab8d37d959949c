"""Putting the daemon together."""

import sys

from prometheus_client import disable_created_metrics

from meshslot_controller.daemon.metrics import Metrics
from meshslot_controller.daemon.shell import ControllerDaemon, log
from meshslot_controller.daemon.web import routes, serving
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.reloading import Config
from meshslot_protocol.tasks import calm_collector, first_to_end, stop_signals

_SWITCH_SECONDS = 0.0002
"""After each table that it sends, the event loop waits so long for a thread that is planning."""


async def serve(config: Config[ControllerSettings]) -> None:
    """Run until SIGINT or SIGTERM."""
    disable_created_metrics()  # type: ignore[no-untyped-call]
    calm_collector()
    sys.setswitchinterval(_SWITCH_SECONDS)
    daemon = ControllerDaemon(config.settings)
    metrics = Metrics(daemon.deferred_status, config)
    daemon.on_batch.append(metrics.note_batch)
    config.reload_on_sighup(daemon.reconfigure, log)
    with stop_signals() as stop:
        async with serving(routes(daemon, metrics), config.settings.http) as address:
            log.info("serving http://%s", address)
            await first_to_end(daemon.run(), stop.wait())
    log.info("stopped")
