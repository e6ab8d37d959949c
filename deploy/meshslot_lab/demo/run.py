"""Starting the parts of the demo in order, and counting at the end."""

import asyncio
import contextlib
import math
import resource
import time
from collections import Counter
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import aiohttp

from meshslot_controller.control import Status
from meshslot_controller.planning import Mesh
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.demo.agents import EmulatedMesh, Equip
from meshslot_lab.emulation import Traffic
from meshslot_lab.medium import Fate, Physics
from meshslot_lab.services import ControllerProcess, controller_process, embedded_broker
from meshslot_protocol.errors import InputError
from meshslot_protocol.tasks import calm_collector, first_to_end, stop_signals

_BROKER_PATIENCE_SECONDS = 15.0
_STATUS_SECONDS_PER_NODE = 0.003
_LINGER_STEP_SECONDS = 0.2


class Display(Protocol):
    refresh_seconds: float

    def started(self, url: str) -> None: ...
    def say(self, text: str) -> None: ...
    def log(self, line: str) -> None: ...
    def refresh(self, status: Status, emulated: EmulatedMesh, seconds: float) -> None: ...


class Outcome(NamedTuple):
    summary: dict[str, int]
    fates: Counter[Fate]


@dataclass(frozen=True)
class _Controller:
    process: ControllerProcess
    http: aiohttp.ClientSession

    async def status(self) -> Status:
        try:
            async with self.http.get(f"{self.process.url}/status.json") as response:
                return Status.model_validate_json(await response.read())
        except aiohttp.ClientError as error:
            raise InputError(f"the controller does not answer: {error}") from None


async def run_demo(
    mesh: Mesh,
    settings: ControllerSettings,
    physics: Physics,
    equip: Equip | None,
    display: Display,
    *,
    load: float,
    seconds: float,
    seed: int,
    linger: float = 0.0,
) -> Outcome:
    """Offer traffic for `seconds` from the first batch, or until SIGINT or SIGTERM.

    Packets that are still on their way then get up to `linger` seconds to arrive.
    """
    _allow_sockets(len(mesh.ids))
    with stop_signals() as stop:
        async with _with_broker(settings) as settings:
            emulated = EmulatedMesh(mesh, settings, physics, equip)
            traffic = Traffic(mesh, settings, load, emulated.ledger, seed)
            calm_collector()
            demo = _Demo(emulated, traffic, settings, display, seconds, linger)
            directing = asyncio.create_task(demo.direct(stop))
            await first_to_end(emulated.run(), directing)
            return Outcome(directing.result(), emulated.medium.fates)


@contextlib.asynccontextmanager
async def _with_broker(settings: ControllerSettings) -> AsyncIterator[ControllerSettings]:
    """Start the embedded broker, unless the user has named one."""
    if "brokers" in settings.model_fields_set:
        yield settings
    else:
        async with embedded_broker() as url:
            yield settings.model_copy(update={"brokers": (url,)})


@dataclass(frozen=True)
class _Demo:
    emulated: EmulatedMesh
    traffic: Traffic
    settings: ControllerSettings
    display: Display
    seconds: float
    linger: float

    async def direct(self, stop: asyncio.Event) -> dict[str, int]:
        """While the agents run, add the controller and the traffic, and give the summary."""
        async with contextlib.AsyncExitStack() as stack:
            starting = asyncio.create_task(self._start(stack))
            await first_to_end(starting, stop.wait())
            if stop.is_set():
                return {"routers": 0, "batches": 0} | self.emulated.accounts()
            controller = starting.result()
            watch, show = controller.process.child.watch(), self._show(controller)
            await first_to_end(watch, show, stop.wait())
            accounts, status = self.emulated.accounts(), await controller.status()
            if skipped := self.emulated.playback.skipped_seconds:
                self.display.say(
                    f"This machine could not play all agents in time, and left out "
                    f"{skipped:.0f} s. Try a larger --slot-ms or a lower --load."
                )
            return {
                "routers": sum(node.parent is not None for node in status.nodes),
                "batches": status.batches[-1].number if status.batches else 0,
            } | accounts

    async def _start(self, stack: contextlib.AsyncExitStack) -> _Controller:
        """The agents go first, so that the first batch is for the whole mesh."""
        agents = self.emulated.agents.values()
        waiting, give_up_at = len(agents), time.monotonic() + _BROKER_PATIENCE_SECONDS
        while offline := sum(not agent.online for agent in agents):
            if offline < waiting:
                waiting, give_up_at = offline, time.monotonic() + _BROKER_PATIENCE_SECONDS
            if time.monotonic() > give_up_at:
                raise InputError(f"{offline} agents cannot connect to {self.settings.brokers[0]}")
            await asyncio.sleep(0.05)
        starting = controller_process(self.settings, on_line=self.display.log)
        process = await stack.enter_async_context(starting)
        http = await stack.enter_async_context(aiohttp.ClientSession())
        self.display.started(process.url)
        return _Controller(process, http)

    async def _show(self, controller: _Controller) -> None:
        status = await controller.status()
        while not status.batches:
            await self._pause(0.2)
            status = await controller.status()
        await asyncio.sleep(status.batches[0].start - time.time())
        began = time.monotonic()
        self.traffic.start(began)
        self.emulated.playback.at(self.traffic.next_at, self._offer)
        await first_to_end(self._refresh(controller, began), self._wait_for_the_end())

    async def _wait_for_the_end(self) -> None:
        await asyncio.sleep(self.seconds)
        self.traffic.next_at, until = math.inf, time.monotonic() + self.linger
        ledger = self.emulated.ledger
        if self.linger and ledger.delivered < ledger.offered:
            self.display.say(
                f"The traffic has ended with {ledger.delivered:,} of {ledger.offered:,} packets "
                f"delivered. The rest get up to {self.linger:g} s to arrive."
            )
        while ledger.delivered < ledger.offered:
            if time.monotonic() >= until:
                return
            await asyncio.sleep(_LINGER_STEP_SECONDS)

    def _offer(self) -> None:
        playback = self.emulated.playback
        for offer in self.traffic.due(playback.now):
            self.emulated.offer(offer)
        playback.at(self.traffic.next_at, self._offer)

    async def _refresh(self, controller: _Controller, began: float) -> None:
        while self.display.refresh_seconds < math.inf:
            self.display.refresh(await controller.status(), self.emulated, time.monotonic() - began)
            await self._pause(self.display.refresh_seconds)
        await asyncio.Future()

    async def _pause(self, seconds: float) -> None:
        """Wait to ask for the status again, which for a large mesh holds up both processes."""
        await asyncio.sleep(max(seconds, _STATUS_SECONDS_PER_NODE * len(self.emulated.agents)))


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
