"""Extra checks on output and captures of real radios."""

import numpy as np
import pytest

from support.in_process import REFERENCE

csiread = pytest.importorskip("csiread")
read_capture = pytest.importorskip("meshslot_agent.sensing.csi.capture").read_capture

RADIOS = REFERENCE / "radios"
pytestmark = pytest.mark.skipif(not RADIOS.is_dir(), reason="../shared/radios is absent")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mesh-ht", [(True, -14, 2)]),
        ("mesh-he", [(True, -42, 2)]),
        ("dead-chains", [(True, -63, 2), (False, -83, 2), (True, -59, 2)]),
        ("hwsim-blocked", [(True, -30, None), (False, -30, None)]),
    ],
)
def test_stations(sense, name, expected):
    neighbours = sense("--json", RADIOS / f"iw-station-{name}.txt").json["neighbours"]
    assert [(n["usable"], n["signal_dbm"], n["streams"]) for n in neighbours] == expected


@pytest.mark.parametrize(("name", "antennas"), [("3x3", 3), ("hwsim", 2)])
def test_antennas(sense, name, antennas):
    assert sense("--json", RADIOS / f"iw-phy-{name}.txt").json["antennas"] == antennas


def test_intel_agrees_with_reading_the_whole_file():
    path = RADIOS / "csi-intel5300-mixed.dat"
    whole = csiread.Intel(str(path), 3, 3, if_report=False)
    whole.read()
    assert np.allclose(read_capture(path).channel, whole.apply_sm(whole.csi)[-1])


def test_atheros_agrees_with_reading_the_whole_file():
    path = RADIOS / "csi-atheros.dat"
    whole = csiread.Atheros(str(path), 3, 2, if_report=False)
    whole.read()
    assert np.array_equal(read_capture(path).channel, whole.csi[-1])


def test_nexmon_is_one_matrix_of_the_right_chip(sense):
    path = RADIOS / "csi-nexmon-bcm4358.pcap"
    (read,) = sense("--json", path).json["channels"]
    assert [read[k] for k in ("chip", "receive_antennas", "transmit_antennas")] == ["4358", 2, 2]
    assert read["streams"] == 2
    for wrong in "4339", "43455c0", "4366c0":
        assert "it looks like chip 4358" in sense("--chip", wrong, path).err


def test_each_file_is_said_to_be_cut_off_when_it_is(sense, saved):
    for path in sorted(RADIOS.iterdir()):
        data = path.read_bytes()
        for length in 20, 300, len(data) * 43 // 100:
            assert "cut off" in sense(saved(data[:length])).err, (path.name, length)
