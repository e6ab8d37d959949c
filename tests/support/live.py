"""Emulated agents on a real broker, in a thread, so that a test can work on the other processes."""

import asyncio
import contextlib
import time

from meshslot_controller.settings import ControllerSettings
from meshslot_lab.demo.agents import EmulatedMesh
from meshslot_lab.emulation import Traffic
from meshslot_lab.medium import CountingPhysics
from meshslot_protocol.tasks import first_to_end
from support.background import background
from support.programs import eventually


class LiveMesh:
    def __init__(self, mesh, url, loop):
        settings, self._loop = ControllerSettings(brokers=url, slot_bytes=256), loop
        self.emulated = loop.call(EmulatedMesh, mesh, settings, CountingPhysics(mesh))
        self._traffic = Traffic(mesh, settings, 0, self.emulated.ledger, seed=1)

    def offer(self, each):
        """Queue packets for every router, both ways."""
        for router in self._traffic.routers * each:
            for way in "down", "up":
                offer = self._traffic.offer(router, way, time.monotonic())
                self._loop.call(self.emulated.offer, offer)

    def call(self, function):
        """Run it on the agents' own thread."""
        return self._loop.call(function)

    def accounts(self):
        return self._loop.call(self.emulated.accounts)

    def drained(self):
        return eventually(lambda: not (now := self.accounts())["queued"] and now)


@contextlib.contextmanager
def live_mesh(mesh, url):
    with background() as loop:
        live, stop = LiveMesh(mesh, url, loop), asyncio.Event()
        run = loop.start(first_to_end(live.emulated.run(), stop.wait()))
        try:
            yield live
        finally:
            loop.call(stop.set)
            run.result()
