"""The HTTP routes. All are read-only, and those under /page/ are the status page's own."""

import contextlib
import os
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import generate_latest
from pydantic_core import to_json

from meshslot_controller.control import BatchSummary, Status
from meshslot_controller.control.batch import Batch
from meshslot_controller.control.history import History
from meshslot_controller.control.view import View
from meshslot_controller.daemon.documents import Body, Document, in_thread
from meshslot_controller.daemon.mesh_map import MeshMap, sighting_of
from meshslot_controller.daemon.metrics import Metrics
from meshslot_controller.daemon.shell import ControllerDaemon
from meshslot_controller.formats import to_netjson
from meshslot_controller.planning import Mesh
from meshslot_controller.views.batch_json import batch_json
from meshslot_protocol.errors import InputError
from meshslot_protocol.settings import Endpoint

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_PAGE = Path(__file__).with_name("page")
_FILE_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)


def routes(daemon: ControllerDaemon, metrics: Metrics) -> list[web.RouteDef]:
    core = daemon.core

    async def health(_: web.Request) -> web.Response:
        if not core.connected:
            return web.Response(status=503, text="waiting for the broker\n")
        return web.Response(text="ok: leader\n" if core.leadership.leading else "ok: standby\n")

    def last_batch() -> tuple[BatchSummary, Batch] | None:
        return (core.batches[-1], core.pipeline.batch) if core.pipeline.batch else None

    def topology() -> tuple[View | None, History]:
        return core.routing.view, core.routing.history

    handlers = {
        "/": _file(_PAGE / "index.html"),
        "/healthz": health,
        "/metrics": Document(metrics.reading, in_thread(generate_latest), _METRICS_TYPE).serve,
        "/status.json": Document(daemon.deferred_status, in_thread(_status)).serve,
        "/batch.json": Document(last_batch, in_thread(_batch)).serve,
        "/topology.json": Document(topology, in_thread(_netjson)).serve,
        "/page/map.json": Document(lambda: sighting_of(core), MeshMap().write).serve,
    }
    parts = (file for file in _PAGE.iterdir() if file.suffix in _FILE_TYPES.keys() - {".html"})
    handlers |= {f"/page/{file.name}": _file(file) for file in parts}
    return [web.get(path, handler) for path, handler in handlers.items()]


def _file(path: Path) -> Handler:
    """Read it now, so that neither a slow disk nor an upgrade under our feet matters."""
    body = Body.of(path.read_bytes())

    async def serve(request: web.Request) -> web.Response:
        return body.answer(request, f"{_FILE_TYPES[path.suffix]}; charset=utf-8")

    return serve


def _status(make: Callable[[], Status]) -> bytes:
    return to_json(make())


def _batch(last: tuple[BatchSummary, Batch] | None) -> bytes:
    return to_json(batch_json(*last) if last else None)


def _netjson(source: tuple[View | None, History]) -> bytes:
    view, history = source
    return to_json(to_netjson(history.typical(view.mesh) if view else Mesh([], [])))


async def _confine(_: web.Request, response: web.StreamResponse) -> None:
    response.headers["Content-Security-Policy"] = _POLICY
    response.headers["X-Content-Type-Options"] = "nosniff"


@contextlib.asynccontextmanager
async def serving(routes: list[web.RouteDef], address: str) -> AsyncIterator[Endpoint]:
    """Give the address that is bound, which differs if port 0 was asked for."""
    app = web.Application()
    app.add_routes(routes)
    app.on_response_prepare.append(_confine)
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
