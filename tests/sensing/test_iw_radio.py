"""Rates, channels and relaying, asked of an `iw` that is a shell script."""

import asyncio
import os
import signal
import sys

import pytest

from meshslot_agent.sensing.iw import channel_of, relays_frames, stations
from meshslot_protocol.errors import InputError
from support.radios import station


@pytest.fixture
def iw(tmp_path, monkeypatch):
    def install(script="", **answers):
        for name, text in answers.items():
            (tmp_path / name).write_text(text)
        (tmp_path / "iw").write_text(f'#!/bin/sh\ncd "{tmp_path}"\n{script}\nexec cat "$3"\n')
        (tmp_path / "iw").chmod(0o755)

    monkeypatch.setenv("PATH", f"{tmp_path}:{os.defpath}")
    return install


def info(channel="", mode="mesh point"):
    return f"Interface mesh0\n\tifindex 5\n\tssid type x\n\ttype {mode}\n\twiphy 0\n\t{channel}\n"


@pytest.mark.parametrize(
    ("printed", "mbps"),
    [
        ("1.0 MBit/s", 1),
        ("6.5 MBit/s MCS 0", 6.5),
        ("150.0 MBit/s MCS 7 40MHz short GI", 150),
        ("866.7 MBit/s VHT-MCS 9 80MHz short GI VHT-NSS 2", 866.7),
        ("5764.7 MBit/s 320MHz EHT-MCS 13 EHT-NSS 2 EHT-GI 0", 5764.7),
        ("0.0 MBit/s", None),
        ("(unknown)", None),
        ("(unknown) VHT-MCS 9 VHT-NSS 1", None),
        ("MCS 32 40MHz", None),
        ("failed to parse nested rate attributes!", None),
        ("", None),
    ],
)
def test_the_rate_is_the_one_sent_at(iw, printed, mbps):
    rates = f"{printed}\n\trx bitrate:\t54.0 MBit/s"
    iw(station=station().replace("286.7 MBit/s HE-MCS 11 HE-NSS 2", rates))
    assert [each.mbps for each in asyncio.run(stations("mesh0"))] == [mbps]


@pytest.mark.parametrize(
    ("printed", "span"),
    [
        ("", None),
        ("channel 1 (2412 MHz), width: 20 MHz (no HT), center1: 2412 MHz", (2402, 2422)),
        ("channel 36 (5180 MHz), width: 80 MHz, center1: 5210 MHz", (5170, 5250)),
        ("channel 1 (5955 MHz), width: 320 MHz, center1: 6105 MHz, punctured: 0x4", (5945, 6265)),
        (
            "channel 36 (5180 MHz), width: 80+80 MHz, center1: 5210 MHz, center2: 5775 MHz",
            (5170, 5815),
        ),
        ("channel 1 (2412 MHz), width: 5 MHz, center1: 2412 MHz", (2409, 2415)),
        ("channel 1 (902.500 MHz), width: 1 MHz, center1: 902.500 MHz, pri_2mhz: 0", (902, 903)),
        ("channel 6 (2437 MHz) NO HT", (2427, 2447)),
        ("channel 6 (2437 MHz) HT40+", (2427, 2467)),
        ("channel 6 (2437 MHz) HT40-", (2407, 2447)),
    ],
)
def test_a_channel_spans_its_width_around_its_centre(iw, printed, span):
    iw(info=info(printed))
    assert asyncio.run(channel_of("mesh0")) == span


@pytest.mark.parametrize(
    ("mode", "forwarding", "relays"),
    [("mesh point", "1\n", True), ("mesh point", "0\n", False), ("IBSS", "1\n", False)],
)
def test_only_a_forwarding_mesh_point_relays(iw, mode, forwarding, relays):
    iw(info=info(mode=mode), get=forwarding)
    assert asyncio.run(relays_frames("mesh0")) is relays


@pytest.mark.parametrize("ask", [stations, channel_of, relays_frames])
@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("echo 'command failed: No such device (-19)' >&2; exit 237", "No such device"),
        ("echo Usage: iw; exit", "not from `iw dev X"),
        ("exec yes", "larger than"),
    ],
)
def test_a_failure_names_the_command_and_the_cause(iw, ask, script, cause):
    iw(script)
    with pytest.raises(InputError, match=f"^iw dev mesh0 .*{cause}"):
        asyncio.run(ask("mesh0"))


def test_an_unknown_width_is_not_guessed(iw):
    iw(info=info("channel 1 (5955 MHz), width: unknown, center1: 6105 MHz"))
    with pytest.raises(InputError, match="cannot read 'channel 1"):
        asyncio.run(channel_of("mesh0"))


def test_an_interface_name_stays_text(iw, tmp_path):
    name = "a'b\"; $(x) *\n"
    iw('printf %s "$2" > name; echo a warning >&2', station="")
    assert asyncio.run(stations(name)) == []
    assert (tmp_path / "name").read_text() == name


def test_the_agent_starts_no_process_after_the_first_time(iw):
    iw(station=station())
    asyncio.run(stations("mesh0"))
    started, watching = [], [True]
    starts = ("subprocess.Popen", "os.posix_spawn", "os.fork", "_thread.start_new_thread")
    sys.addaudithook(lambda event, _: watching and event in starts and started.append(event))
    found = asyncio.run(stations("mesh0"))
    watching.clear()
    assert (len(found), started) == (1, [])


def test_a_hung_iw_is_ended_with_the_question_and_the_next_one_works(iw, tmp_path):
    async def give_up():
        asking = asyncio.create_task(stations("mesh0"))
        hung = os.pidfd_open(int(await asyncio.to_thread((tmp_path / "pid").read_text)))
        ended = asyncio.Event()
        asyncio.get_running_loop().add_reader(hung, ended.set)
        asking.cancel()
        await asyncio.wait_for(ended.wait(), 20)
        os.close(hung)

    os.mkfifo(tmp_path / "pid")
    iw("echo $$ > pid; exec sleep 60")
    asyncio.run(give_up())
    iw(station=station())
    assert len(asyncio.run(stations("mesh0"))) == 1


def test_a_killed_shell_is_replaced(iw, tmp_path):
    iw("cut -d' ' -f5 /proc/$$/stat > group", station=station())
    asyncio.run(stations("mesh0"))
    shell = int((tmp_path / "group").read_text())
    assert shell != os.getpgrp()
    os.kill(shell, signal.SIGKILL)
    os.waitid(os.P_PID, shell, os.WEXITED | os.WNOWAIT)
    assert len(asyncio.run(stations("mesh0"))) == 1
