import asyncio
import contextlib
import os
import random
import subprocess
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from meshslot_agent.sensing import Sensing, SensingSettings
from meshslot_protocol.errors import InputError
from support.radios import PCAP_HEADER, atheros, channel, intel, mac, nexmon, station

csiread = pytest.importorskip("csiread")
read_capture = pytest.importorskip("meshslot_agent.sensing.csi.capture").read_capture

WRITERS = {
    "intel": lambda values: intel(channel(30, 3, 3, values)),
    "atheros": lambda values: atheros(channel(56, 3, 3, values, 500)),
    "atheros, big-endian, 40 MHz": lambda values: atheros(channel(114, 3, 3, values, 500), ">"),
    "43455c0": lambda values: nexmon(channel(64, 3, 3, values, 900), "43455c0"),
    "4358": lambda values: nexmon(channel(256, 3, 3, values, 900), "4358"),
    "4366c0": lambda values: nexmon(
        channel(128, 3, 3, values, 900), "4366c0", magic=b"\x11\x11\xc0\x88"
    ),
}


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize(
    ("values", "streams"), [([0, -3, -12], 3), ([0, -9, -26], 2), ([0, -25, -28], 1)]
)
def test_singular_values_give_the_stream_limit(sense, saved, kind, values, streams):
    (read,) = sense("--json", saved(WRITERS[kind](values))).json["channels"]
    assert read["singular_values_db"] == pytest.approx(values, abs=1)
    assert (read["receive_antennas"], read["transmit_antennas"], read["streams"]) == (3, 3, streams)


def test_the_matrix_is_by_subcarrier_own_antenna_and_their_antenna(saved):
    gains = channel(56, 3, 2)
    assert np.array_equal(read_capture(saved(atheros(gains))).channel, gains)
    gains = channel(64, 3, 2)
    read = read_capture(saved(PCAP_HEADER + nexmon(gains, "4339"))).channel
    assert np.array_equal(read, gains[csiread.scidx(20, 1, "ac")])


@pytest.mark.parametrize(("order", "rows"), [(0b00_01_10, [2, 1, 0]), (0xFF, [0, 1, 2])])
def test_intel_antennas_are_put_in_order_unless_that_is_impossible(saved, order, rows):
    gains = channel(30, 3, 1)
    assert np.array_equal(read_capture(saved(intel(gains, order))).channel, gains[:, rows])


def test_frames_with_fewer_streams_do_not_hide_the_full_matrix(saved):
    records = [intel(channel(30, 3, transmit)) for transmit in (1, 3, 2, 1)]
    assert read_capture(saved(b"".join(records))).channel.shape == (30, 3, 3)


@pytest.mark.parametrize("true", ["4339", "4358", "4366c0"])
@pytest.mark.parametrize("stated", ["4339", "4358", "4366c0"])
def test_a_wrong_nexmon_chip_is_noticed(sense, saved, true, stated):
    run = sense("--chip", stated, saved(nexmon(channel(64, 2, 2, peak=900), true)))
    if stated == true:
        assert f"nexmon {true}, 2x2 on 52 subcarriers" in run.out
    else:
        assert f"read as chip {stated} it is noise; it looks like chip {true}" in run.err


def test_a_nexmon_capture_of_several_senders_is_split_by_address(sense, saved):
    path = saved(nexmon(channel(64, 2, 2), "4339") + nexmon(channel(64, 2, 1), "4339", sender=2))
    assert f"frames of {mac(1)}, {mac(2)}, so say which" in sense(path).err
    assert f"and none of {mac(3)}" in sense("--csi", f"{mac(3)}={path}").err
    dump = saved(station(1) + station(2), "dump")
    run = sense("--json", dump, "--csi", f"{mac(1)}={path}", "--csi", f"{mac(2)}={path}")
    assert [neighbour["streams"] for neighbour in run.json["neighbours"]] == [2, 1]


@pytest.mark.parametrize("kind", ["intel", "atheros", "43455c0"])
def test_a_record_that_is_still_being_written_is_left_for_later(saved, kind):
    old, new = WRITERS[kind]([0, -30, -30]), WRITERS[kind]([0, 0, 0])
    before = read_capture(saved(old)).channel
    if kind == "43455c0":
        new = nexmon(channel(64, 3, 3), kind, sequence=1)
    for length in range(0, len(new), 37):
        assert np.array_equal(read_capture(saved(old + new[:length])).channel, before)
    assert not np.array_equal(read_capture(saved(old + new)).channel, before)


def test_cut_off_and_foreign_captures_are_named_as_such(sense, saved, tmp_path):
    record = intel(channel(30, 2, 2))
    assert not sense(saved(record)).err
    for length in 1, 22, 23, 99:
        assert "the last record is cut off" in sense(saved(record + record[:length])).err
    os.mkfifo(tmp_path / "pipe")
    for path, cause in (
        (saved(record[:99], "cut"), "cut off before its first whole channel matrix"),
        (saved(b"", "empty"), "the file is empty"),
        (saved(PCAP_HEADER + bytes(900), "pcap"), "no Intel 5300, Atheros or Nexmon capture"),
        (saved(intel(np.zeros((30, 2, 2))), "zeros"), "all zeros"),
        (tmp_path / "pipe", "not a regular file"),
        (tmp_path / "absent", "No such file"),
    ):
        with pytest.raises(InputError, match=f"^{path}: .*{cause}"):
            read_capture(path)
    with pytest.raises(InputError, match="its format is intel, not atheros"):
        read_capture(saved(record), "atheros")


def test_a_record_left_unfinished_by_a_restart_is_skipped(saved):
    wide, narrow = intel(channel(30, 3, 3)), intel(channel(30, 3, 2))
    assert read_capture(saved(wide[:200] + narrow * 2)).channel.shape == (30, 3, 2)


@pytest.mark.parametrize("kind", WRITERS)
def test_damage_never_crashes_the_reader(saved, kind):
    dice, record, read = random.Random(kind), WRITERS[kind](None), 0
    for _ in range(120):
        data = bytearray(record * dice.randint(1, 2))
        for _ in range(dice.randint(1, 4)):
            at = dice.randrange(dice.choice([30, 90, len(record)]))
            data[at : at + dice.choice([1, 1, 1, 0, 40])] = [dice.choice([0, 1, 2, 4, 114, 255])]
        with contextlib.suppress(InputError):
            assert np.isfinite(read_capture(saved(data)).singular_values_db).all()
            read += 1
    assert read > 20


def test_a_huge_capture_is_read_from_its_end(saved):
    path = saved(b"")
    os.truncate(path, 1 << 30)
    with path.open("ab") as file:
        file.write(intel(channel(30, 2, 2)))
    tracemalloc.start()
    shape = read_capture(path).channel.shape
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert shape == (30, 2, 2)
    assert peak < 2e6


def opened(path, sdr=None, antennas=2):
    settings = SensingSettings(
        sensing="static", neighbours="a,b", antennas=antennas, csi_files={"a": path}
    )
    sensing = asyncio.run(Sensing.open(settings, None, sdr=sdr))
    return lambda: [(n.csi, n.streams) for n in asyncio.run(sensing.neighbours())]


def test_the_limit_follows_a_growing_file_with_hysteresis(tmp_path, caplog):
    path = tmp_path / "capture"
    look = opened(path)
    assert look() == look() == [(False, None)] * 2
    assert caplog.messages == [f"cannot read the CSI of 'a': {path}: No such file or directory"]
    for second_db, streams in (-21, 1), (-19, 2), (-21, 2), (-23, 1):
        with path.open("ab") as file:
            file.write(atheros(channel(56, 2, 2, [0, second_db], 500)) * 8)
        assert look() == [(False, streams), (False, None)]
    path.write_bytes(b"damaged")
    assert look()[0] == (False, 1)


def test_only_a_fresh_and_whole_channel_on_a_steering_radio_can_cancel(saved):
    path, sdr = saved(atheros(channel(56, 2, 2))), SimpleNamespace(channel=lambda node, at: None)
    assert opened(path, sdr)()[0] == (True, 2)
    assert opened(path)()[0] == (False, 2)
    assert opened(path, sdr, antennas=3)()[0] == (False, 2)
    os.utime(path, (0, 0))
    assert opened(path, sdr)()[0] == (False, 2)


def test_a_radio_may_measure_channels_itself_but_not_give_nonsense(saved, caplog):
    measured = {"a": channel(1, 2, 2, [0, -30]), "b": np.full((1, 2, 2), np.nan)}
    sdr = SimpleNamespace(channel=lambda node, at: measured[node])
    assert opened(saved(atheros(channel(56, 2, 2))), sdr)() == [(True, 1), (False, None)]
    assert "the channel to 'b': the radio's matrix must be finite" in caplog.text


def test_an_agent_without_csi_does_not_load_numpy():
    code = (
        "import asyncio, sys, meshslot_agent.cli, meshslot_agent.linux.program\n"
        "from meshslot_agent.sensing import Sensing, SensingSettings\n"
        "sensing = asyncio.run(Sensing.open(SensingSettings(sensing='static'), None))\n"
        "asyncio.run(sensing.neighbours())\n"
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
