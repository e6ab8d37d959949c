"""A user's radio class that raises."""

import asyncio
import sys

import pytest

from meshslot_agent.core import Burst, Turn
from meshslot_agent.sensing import Sensing, SensingSettings
from meshslot_agent.steering import SteeredRadio, load_sdr
from meshslot_protocol.errors import InputError
from meshslot_protocol.messages import Duty, Grant

RADIO = """
class Radio:
    def __init__(self, faults):
        self.faults, self.sent = faults, []
        self.fail("start")
    def fail(self, method):
        if method in self.faults:
            self.faults.remove(method)
            raise RuntimeError("USB\\nunplugged")
    def listen(self, receive): self.fail("listen"); receive(b"frame")
    def channel(self, neighbour, at): self.fail("channel"); return {"list": [1]}.get(neighbour)
    def steer(self, slots): self.fail("steer")
    def transmit(self, burst): self.fail("transmit"); self.sent.append(burst.turn.start)
"""


@pytest.fixture
def load(saved, tmp_path, monkeypatch):
    def load(*faults, source=RADIO):
        saved(source, "faulty.py")
        return load_sdr("faulty:Radio", list(faults))

    monkeypatch.syspath_prepend(tmp_path)
    yield load
    sys.modules.pop("faulty", None)


@pytest.mark.parametrize("method", ["steer", "transmit"])
def test_a_failure_costs_its_slot_and_is_logged_in_one_line(load, method, caplog, tmp_path):
    sdr = load(method, method)
    radio = SteeredRadio(sdr, 2, sdr.channel)
    for start in 1.0, 2.0, 3.0:
        duty = Duty(slot=0, direction="down", send=(Grant(peer="a", router="a"),))
        turn = Turn(start, start + 0.01, 0.001, duty)
        radio.prepare([turn])
        radio.transmit(Burst([("a", b"frame")], turn.end, turn, True))
    assert sdr.sent == [3.0]
    assert caplog.messages == [
        f"sdr: {method}: RuntimeError: USB\\nunplugged ({tmp_path}/faulty.py, line 9)"
    ]


def test_a_failed_or_senseless_channel_is_an_unknown_one(load, caplog):
    async def sense():
        settings = SensingSettings(sensing="static", neighbours=["a", "list"], antennas=2)
        sensing = await Sensing.open(settings, None, sdr=load("channel"))
        return [(n.id, n.usable, n.csi) for n in await sensing.neighbours()]

    assert asyncio.run(sense()) == [("a", True, False), ("list", True, False)]
    assert "sdr: channel: RuntimeError" in caplog.text
    assert "the channel to 'list': the radio's matrix must be" in caplog.text


def test_listening_is_tried_again(load):
    async def hear():
        frames = asyncio.Queue()
        load("listen").listen(frames.put_nowait)
        return await asyncio.wait_for(frames.get(), 30)

    assert asyncio.run(hear()) == b"frame"


@pytest.mark.parametrize(
    ("source", "cause"),
    [(RADIO, "cannot start .*RuntimeError: USB"), ("1 / 0", "cannot load .*ZeroDivisionError")],
)
def test_a_radio_that_cannot_start_is_a_bad_setting(load, source, cause):
    with pytest.raises(InputError, match=cause):
        load("start", source=source)
