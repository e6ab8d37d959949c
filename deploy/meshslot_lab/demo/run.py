"""Starting the parts of the demo in order, and counting at the end."""

import asyncio
import contextlib
import math
import resource
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import aiohttp

from meshslot_agent.edges import Radio
from meshslot_controller.control import Status
from meshslot_controller.planning import Mesh
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.demo.agents import EmulatedMesh
from meshslot_lab.emulation import Traffic
from meshslot_lab.medium import Physics
from meshslot_lab.services import controller_process, embedded_broker
from meshslot_protocol.errors import InputError
from meshslot_protocol.tasks import calm_collector, first_to_end, stop_signals

_BROKER_PATIENCE_SECONDS = 15.0
_OFFER_SECONDS = 0.004
_MOSTLY_IN_TIME = 0.25
"""Missed slots for each frame sent."""


class Display(Protocol):
    refresh_seconds: float

    def started(self, url: str) -> None: ...
    def say(self, text: str) -> None: ...
    def log(self, line: str) -> None: ...
    def refresh(self, status: Status, emulated: EmulatedMesh, seconds: float) -> None: ...


@dataclass
class Demo:
    mesh: Mesh
    settings: ControllerSettings
    own_broker: bool
    load: float
    seconds: float
    seed: int
    display: Display
    physics: Physics
    equip: Callable[[str, Radio], Radio] = lambda node, radio: radio

    async def run(self) -> dict[str, int]:
        """Run for `seconds` from the first batch, or until SIGINT or SIGTERM."""
        _allow_sockets(len(self.mesh.ids))
        async with contextlib.AsyncExitStack() as stack:
            stop = stack.enter_context(stop_signals())
            if self.own_broker:
                url = await stack.enter_async_context(embedded_broker())
                self.settings = self.settings.model_copy(update={"brokers": (url,)})
            emulated = EmulatedMesh(self.mesh, self.settings, self.physics, self.equip)
            self.fates = emulated.medium.fates
            traffic = Traffic(self.mesh, self.settings, self.load, emulated.ledger, self.seed)
            calm_collector()
            self._summary = {"routers": 0, "batches": 0} | emulated.accounts()
            await first_to_end(emulated.run(), self._control(emulated, traffic, stop))
            return self._summary

    async def _control(self, emulated: EmulatedMesh, traffic: Traffic, stop: asyncio.Event) -> None:
        async with contextlib.AsyncExitStack() as stack:
            await first_to_end(self._start(stack, emulated), stop.wait())
            if stop.is_set():
                return
            watch, show = self._controller.child.watch(), self._show(emulated, traffic)
            await first_to_end(watch, show, stop.wait())
            accounts, status = emulated.accounts(), await self._status()
            self._summary = {
                "routers": sum(node.parent is not None for node in status.nodes),
                "batches": status.batches[-1].number if status.batches else 0,
            } | accounts
            if status.executed["missed_slots"] > _MOSTLY_IN_TIME * status.executed["frames_sent"]:
                self.display.say(
                    f"This machine could not play all agents in time: they missed "
                    f"{status.executed['missed_slots']:,} slots. Try a larger --slot-ms."
                )

    async def _start(self, stack: contextlib.AsyncExitStack, emulated: EmulatedMesh) -> None:
        """The agents go first, so that the first batch is for the whole mesh."""
        waiting, give_up_at = len(emulated.agents), time.monotonic() + _BROKER_PATIENCE_SECONDS
        while offline := sum(not agent.online for agent in emulated.agents.values()):
            if offline < waiting:
                waiting, give_up_at = offline, time.monotonic() + _BROKER_PATIENCE_SECONDS
            if time.monotonic() > give_up_at:
                raise InputError(f"{offline} agents cannot connect to {self.settings.brokers[0]}")
            await asyncio.sleep(0.05)
        process = controller_process(self.settings, on_line=self.display.log)
        self._controller = await stack.enter_async_context(process)
        self._http = await stack.enter_async_context(aiohttp.ClientSession())
        self.display.started(self._controller.url)

    async def _show(self, emulated: EmulatedMesh, traffic: Traffic) -> None:
        status = await self._status()
        while not status.batches:
            await asyncio.sleep(0.2)
            status = await self._status()
        await asyncio.sleep(status.batches[0].start - time.time())
        began = time.monotonic()

        async def offer() -> None:
            traffic.start(began)
            while True:
                for one in traffic.due(time.monotonic()):
                    emulated.offer(one)
                await asyncio.sleep(max(traffic.next_at - time.monotonic(), _OFFER_SECONDS))

        async def refresh() -> None:
            while self.display.refresh_seconds < math.inf:
                self.display.refresh(await self._status(), emulated, time.monotonic() - began)
                await asyncio.sleep(self.display.refresh_seconds)
            await asyncio.Future()

        await first_to_end(offer(), refresh(), asyncio.sleep(self.seconds))

    async def _status(self) -> Status:
        try:
            async with self._http.get(f"{self._controller.url}/status.json") as response:
                return Status.model_validate_json(await response.read())
        except aiohttp.ClientError as error:
            raise InputError(f"the controller does not answer: {error}") from None


def _allow_sockets(agents: int) -> None:
    """Each agent has a connection, and so has the embedded broker for it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = 3 * agents + 256
    if 0 <= soft < needed:
        if 0 <= hard < agents + 64:
            raise InputError(f"{agents} agents need more open files than the limit of {hard}")
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (needed if hard < 0 else min(needed, hard), hard)
        )
