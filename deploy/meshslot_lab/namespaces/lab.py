"""Starts the whole lab, waits until packets flow, and takes it down again."""

import asyncio
import contextlib
import os
import secrets
import subprocess
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass
from pathlib import Path

from meshslot_controller.planning import Mesh
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.namespaces.agents import agent_process
from meshslot_lab.namespaces.layout import Layout
from meshslot_lab.namespaces.network import inside, network
from meshslot_lab.services import Child, controller_process, embedded_broker
from meshslot_lab.services.child import scratch_folder
from meshslot_protocol.errors import InputError
from meshslot_protocol.tasks import first_to_end

_PATIENCE_SECONDS, _PATIENCE_PER_NODE = 30, 2
_PINGS_AT_ONCE = 32


@dataclass(frozen=True)
class Lab:
    layout: Layout
    broker: str
    controller: Child
    agents: dict[str, Child]
    folder: Path
    """Holds the agents' settings, and everyone's log."""


@contextlib.asynccontextmanager
async def running_lab(
    mesh: Mesh, settings: ControllerSettings, *, radio_only: bool = False
) -> AsyncIterator[Lab]:
    """Enter once the internet host has had an answer from every node that a gateway reaches."""
    layout = Layout(mesh, f"meshslot-{os.getpid()}", radio_only=radio_only)
    async with contextlib.AsyncExitStack() as stack:
        folder = Path(stack.enter_context(scratch_folder()))
        key_file = folder / "mesh.key"
        key_file.write_text(secrets.token_hex(32))
        log = stack.enter_context((folder / "controller.log").open("w", 1, encoding="utf-8"))
        stack.enter_context(network(layout))
        control = inside(layout.control)
        broker = await stack.enter_async_context(
            embedded_broker(layout.broker_address, prefix=control)
        )
        agents = {
            name: await stack.enter_async_context(
                agent_process(site, broker, key_file, radio_only=radio_only)
            )
            for name, site in layout.sites.items()
        }
        stack.callback(_terminate, agents.values())
        starting = controller_process(
            settings.model_copy(update={"brokers": (broker,), "mesh": "default"}),
            prefix=control,
            on_line=lambda line: print(line, file=log),
        )
        started = asyncio.create_task(stack.enter_async_context(starting))
        await first_to_end(started, *(agent.watch() for agent in agents.values()))
        controller = started.result().child
        children = [controller, *agents.values()]
        await first_to_end(_wait_for_answers(layout), *(child.watch() for child in children))
        yield Lab(layout, broker, controller, agents, folder)


def _terminate(children: Iterable[Child]) -> None:
    """All at once, which is quicker than waiting for each in turn."""
    for child in children:
        with contextlib.suppress(ProcessLookupError):
            child.process.terminate()


async def _wait_for_answers(layout: Layout) -> None:
    silent = {address: site.node.id for site in layout.reachable() for address in site.addresses}
    patience = _PATIENCE_SECONDS + _PATIENCE_PER_NODE * len(layout.sites)
    pings = asyncio.Semaphore(_PINGS_AT_ONCE)

    async def ask(address: str) -> None:
        while address in silent:
            async with pings:
                if await _answers(layout.internet, address):
                    del silent[address]
                else:
                    await asyncio.sleep(0.3)

    try:
        async with asyncio.timeout(patience), asyncio.TaskGroup() as asking:
            for address in silent:
                asking.create_task(ask(address))
    except TimeoutError:
        names = ", ".join(map(repr, sorted(set(silent.values()))[:5]))
        raise InputError(
            f"no answer from {names} within {patience} s; on a busy machine, raise --slot-ms"
        ) from None


async def _answers(namespace: str, address: str) -> bool:
    command = [*inside(namespace), "ping", "-n", "-c", "1", "-w", "5", address]
    ping = await asyncio.create_subprocess_exec(
        *command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    try:
        return await ping.wait() == 0
    finally:
        if ping.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                ping.kill()
            await ping.wait()
