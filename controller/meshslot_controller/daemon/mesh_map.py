"""The status page's map. Nodes keep their places until a new node or link appears."""

import asyncio
import json
import os
import sys
from subprocess import PIPE, Popen
from typing import NamedTuple

from aiohttp import web
from pydantic_core import to_json

from meshslot_controller.control import Controller
from meshslot_controller.control.survey import Pair, pair
from meshslot_controller.daemon.documents import Body, in_thread
from meshslot_controller.daemon.shell import log
from meshslot_controller.planning import Mesh
from meshslot_protocol.messages import Report

_PROGRAM = ("-P", "-m", "meshslot_controller.daemon.placing")


class Sighting(NamedTuple):
    mesh: Mesh | None
    down: list[Report]
    """The last words of the nodes that are down, which stay on the map where they were."""


class _Graph(NamedTuple):
    ids: frozenset[str]
    pairs: frozenset[Pair]


def sighting_of(core: Controller) -> Sighting:
    view, members = core.routing.view, core.registry.members.values()
    return Sighting(view.mesh if view else None, [m.report for m in members if not m.live])


class MeshMap:
    def __init__(self) -> None:
        self._placed = _Graph(frozenset(), frozenset())
        self._places: dict[str, list[float]] = {}

    async def write(self, sighting: Sighting) -> Body:
        graph = await asyncio.to_thread(_graph_of, sighting)
        if not (graph.ids <= self._placed.ids and graph.pairs <= self._placed.pairs):
            self._places, self._placed = await _place(graph), graph
        return await in_thread(self._json)(graph)

    def _json(self, graph: _Graph) -> bytes:
        index = {name: number for number, name in enumerate(sorted(graph.ids))}
        nodes = [(name, *self._places[name]) for name in index]
        links = sorted((index[a], index[b]) for a, b in graph.pairs)
        return to_json({"nodes": nodes, "links": links})


def _graph_of(sighting: Sighting) -> _Graph:
    mesh, down = sighting
    ids = frozenset(report.node for report in down).union(mesh.ids if mesh else ())
    pairs = [pair(link.source, link.target) for link in mesh.links] if mesh else []
    pairs += (pair(report.node, other.id) for report in down for other in report.neighbours)
    return _Graph(ids, frozenset((a, b) for a, b in pairs if a != b and a in ids and b in ids))


def _start_placing() -> Popen[bytes]:
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = sys.executable, *_PROGRAM
    return Popen(command, stdin=PIPE, stdout=PIPE, stderr=PIPE, env=env, start_new_session=True)


async def _place(graph: _Graph) -> dict[str, list[float]]:
    """A thread waits for the child, as asyncio's own would outlive a loop that is stopping."""
    child = _start_placing()
    try:
        places, complaint = await asyncio.to_thread(lambda: child.communicate(to_json(graph)))
    finally:
        child.kill()
    if child.returncode:
        log.warning("cannot lay out the map: status %d, %r", child.returncode, complaint[-200:])
        raise web.HTTPInternalServerError(text="cannot lay out the map\n")
    found: dict[str, list[float]] = json.loads(places)
    return found
