"""The clock that emulated agents run on, the pace chosen for it, and what is said of a lag."""

import asyncio
import time

import pytest

from meshslot_controller.planning import field_mesh
from meshslot_lab.cli.emulation import emulation_settings
from meshslot_lab.demo.display import QuietDisplay
from meshslot_lab.demo.pace import keeps_up, playable_slot_ms
from meshslot_lab.demo.playback import Playback
from meshslot_protocol.tasks import first_to_end


def played(stall, *most_lag):
    """Give the playback, when a call behind a stall was due, and when it came by both clocks."""

    async def play():
        playback, seen = Playback(*most_lag), asyncio.Future()
        due = playback.now + 0.05
        playback.at(due, lambda: seen.set_result((playback.now, time.monotonic())))
        playback.soon(time.sleep, stall)
        await first_to_end(playback.run(), seen)
        return playback, due, *seen.result()

    return asyncio.run(play())


@pytest.mark.parametrize("stall", [0, 0.1])
def test_a_call_sees_the_time_that_it_was_set_for_and_is_never_early(stall):
    playback, due, seen, real = played(stall)
    assert seen == due <= real
    assert playback.skipped_seconds == 0


def test_a_long_stall_is_left_out_and_counted():
    playback, due, seen, _ = played(0.4, 0.3)
    assert playback.skipped_seconds == pytest.approx(seen - due)
    assert playback.skipped_seconds > 0.3


def test_a_complaint_about_many_nodes_is_passed_on_once(capsys):
    display = QuietDisplay()
    for text in "'a' is down: no report", "'b' is down: no report", "'a' gets no windows":
        display.log(f"2026-01-01 12:00:00 WARNING {text}")
    assert capsys.readouterr().err.splitlines() == [
        "controller: 'a' is down: no report",
        "controller: 'a' gets no windows",
    ]


def test_only_a_large_mesh_is_slowed_and_no_more_than_it_needs():
    usual = emulation_settings(None, None, {})
    assert keeps_up(field_mesh(60, 4, seed=1, antennas=3), usual)
    large = field_mesh(300, 8, seed=1, antennas=3)
    slot_ms = playable_slot_ms(large, usual)
    assert keeps_up(large, emulation_settings(None, slot_ms, {}))
    assert not keeps_up(large, emulation_settings(None, slot_ms / 2, {}))
