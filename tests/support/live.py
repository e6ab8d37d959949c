"""Emulated agents on a real broker, in a thread, so that a test can work on the other processes."""

import asyncio
import contextlib
import json
import threading
import time

from meshslot_controller.settings import ControllerSettings
from meshslot_lab.demo.agents import EmulatedMesh
from meshslot_lab.emulation import Traffic
from meshslot_lab.medium import CountingPhysics
from meshslot_protocol.tasks import first_to_end
from support.programs import SCRIPTS, eventually, fetch, free_port, running


class LiveMesh:
    def __init__(self, mesh, url, loop):
        settings, self._loop = ControllerSettings(brokers=url, slot_bytes=256), loop
        self.emulated = self.call(lambda: EmulatedMesh(mesh, settings, CountingPhysics(mesh)))
        self._traffic = Traffic(mesh, settings, 0, self.emulated.ledger, seed=1)

    def call(self, function):
        async def on_loop():
            return function()

        return asyncio.run_coroutine_threadsafe(on_loop(), self._loop).result()

    def offer(self, each):
        """Queue packets for every router, both ways."""
        for router in self._traffic.routers * each:
            for way in "down", "up":
                offer = self._traffic.offer(router, way, time.monotonic())
                self.call(lambda offer=offer: self.emulated.offer(offer))

    def accounts(self):
        return self.call(self.emulated.accounts)

    def drained(self):
        return eventually(lambda: not (now := self.accounts())["queued"] and now)


@contextlib.contextmanager
def live_mesh(mesh, url):
    loop, stop = asyncio.new_event_loop(), asyncio.Event()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        live = LiveMesh(mesh, url, loop)
        run = asyncio.run_coroutine_threadsafe(first_to_end(live.emulated.run(), stop.wait()), loop)
        try:
            yield live
        finally:
            live.call(stop.set)
            run.result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@contextlib.contextmanager
def controller(url, *flags, **settings):
    """A real process, which gains `url` and `status()`."""
    address = f"127.0.0.1:{free_port()}"
    env = {f"MESHSLOT_{key.upper()}": str(value) for key, value in settings.items()}
    command = SCRIPTS / "meshslot", "controller", "--broker", url, "--http", address, *flags
    with running(*command, env=env) as process:
        process.url = f"http://{address}"
        process.status = lambda: json.loads(fetch(f"{process.url}/status.json")[1])
        process.wait_for("serving")
        yield process
