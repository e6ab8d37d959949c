"""The HTTP routes. All are read-only."""

import contextlib
import os
from collections.abc import AsyncIterator

from aiohttp import web
from prometheus_client import generate_latest

from meshslot_controller.daemon.metrics import Metrics
from meshslot_controller.daemon.shell import ControllerDaemon
from meshslot_controller.formats import to_netjson
from meshslot_controller.planning import Mesh
from meshslot_protocol.errors import InputError
from meshslot_protocol.settings import Endpoint

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def routes(daemon: ControllerDaemon, metrics: Metrics) -> list[web.RouteDef]:
    async def health(_: web.Request) -> web.Response:
        if not daemon.core.connected:
            return web.Response(status=503, text="waiting for the broker\n")
        return web.Response(
            text="ok: leader\n" if daemon.core.leadership.leading else "ok: standby\n"
        )

    async def scrape(_: web.Request) -> web.Response:
        return web.Response(
            body=generate_latest(metrics.registry), headers={"Content-Type": _METRICS_TYPE}
        )

    async def status(_: web.Request) -> web.Response:
        return web.json_response(text=daemon.status().model_dump_json())

    async def topology(_: web.Request) -> web.Response:
        routing = daemon.core.routing
        mesh = routing.history.typical(routing.view.mesh) if routing.view else Mesh([], [])
        return web.json_response(to_netjson(mesh))

    return [
        web.get("/healthz", health),
        web.get("/metrics", scrape),
        web.get("/status.json", status),
        web.get("/topology.json", topology),
    ]


@contextlib.asynccontextmanager
async def serving(routes: list[web.RouteDef], address: str) -> AsyncIterator[Endpoint]:
    """Give the address that is bound, which differs if port 0 was asked for."""
    app = web.Application()
    app.add_routes(routes)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    host, port = Endpoint.parse(address)
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise InputError(f"cannot serve HTTP at {address}: {cause}") from None
        yield Endpoint(host, runner.addresses[0][1])
    finally:
        await runner.cleanup()
