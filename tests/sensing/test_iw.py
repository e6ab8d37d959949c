import asyncio
import contextlib
import logging
import random

import pytest

from meshslot_agent.sensing import Sensing, SensingSettings
from meshslot_agent.sensing.iw_text import parse_antennas, parse_stations
from meshslot_protocol.errors import InputError
from support.radios import install_iw, mac, phy, station


@pytest.mark.parametrize(
    ("oddity", "usable", "dbm", "streams"),
    [
        ({}, True, -50, 2),
        ({"signal": "-61 dBm"}, True, -61, None),
        ({"signal": "-60 [-70, -60, -100, -100] dBm"}, True, -60, 2),
        ({"signal": "-60 [-60, 0, -128] dBm"}, True, -60, 1),
        ({"signal": "-25 [-26, -31, -95, -95] dBm"}, True, -25, 2),
        ({"signal": "-70 [-71, -74, -95, -95] dBm"}, True, -70, 2),
        ({"signal": "-30 [-30, -50, -88] dBm"}, True, -30, 2),
        ({"signal": "0 [0, 0] dBm"}, True, None, None),
        ({"signal": None}, True, None, None),
        ({"plink": "BLOCKED"}, False, -50, 2),
        ({"plink": "LISTEN"}, False, -50, 2),
        ({"authorized": "no"}, False, -50, 2),
        ({"inactive": 9000}, False, -50, 2),
        ({"inactive": 9000, "plink": None}, True, -50, 2),
    ],
)
def test_a_station_becomes_a_neighbour(sense, saved, oddity, usable, dbm, streams):
    assert sense("--json", saved(station(**oddity))).json["neighbours"] == [
        {"id": mac(1), "usable": usable, "signal_dbm": dbm, "streams": streams}
    ]


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\t", "    "),
        lambda text: text.replace("\n\t", "\n"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: "\n" + text.rstrip(),
    ],
)
def test_layout_and_encoding_do_not_matter(sense, saved, resave):
    text = station(1) + station(2, plink="BLOCKED")
    assert sense("--json", saved(resave(text))).json == sense("--json", saved(text)).json


@pytest.mark.parametrize(
    ("radio", "antennas"),
    [
        ({}, 4),
        ({"configured": "TX 0x5 RX 0x7"}, 2),
        ({"available": "TX 0 RX 0", "rates": "0-23, 32"}, 3),
        ({"available": "TX 0 RX 0", "rates": "0-76"}, 4),
        ({"available": "TX 0 RX 0", "rates": None}, None),
    ],
)
def test_antennas_are_the_bits_of_a_mask_or_else_the_streams(sense, saved, radio, antennas):
    assert sense("--json", saved(phy(**radio))).json["antennas"] == antennas


@pytest.mark.parametrize("modes", ["Station", "Station, AP", "AP, Station", "managed"])
def test_a_radio_with_he_modes_is_read(modes):
    text = phy().replace("Band 1:", f"Band 1:\n\t\tHE Iftypes: {modes}")
    assert parse_antennas(text, "phy") == {"phy0": 4}


def test_a_dump_that_is_cut_anywhere_inside_a_station_is_refused():
    first, text = station(1), station(1) + station(2, plink="BLOCKED")
    for length in range(len(first) + 1, len(text) - 1):
        with pytest.raises(InputError, match=r"^dump: line \d+: .*cut off"):
            parse_stations(text[:length], "dump")


def test_a_cut_off_radio_is_refused():
    text = phy(configured="TX 0x3 RX 0x3")
    for length in range(1, text.index("Supported")):
        with pytest.raises(InputError, match="cut off"):
            parse_antennas(text[:length], "phy")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            "command failed: No such device (-19)\n",
            "line 1: 'command failed: No such device (-19)'",
        ),
        ('wlan0  IEEE 802.11  ESSID:"\x1b[2J"\n', "not from `iw dev X station dump`"),
        (station() + phy(), "line 14: 'Wiphy phy0' is cut off, or not from"),
        (station(signal="strong"), "line 4: cannot read signal 'strong'"),
        (station(plink="BLOCK"), "cannot read mesh plink 'BLOCK'"),
        (phy(available="TX 0x RX"), "line 2: cannot read Available Antennas"),
        (b"\x7fELF\2\1\1" + bytes(50) + b"\xff", "neither iw's output nor"),
    ],
)
def test_foreign_output_gets_one_clear_line(sense, saved, content, cause):
    run = sense("--json", saved(content))
    assert (run.status, run.out) == (2, "")
    assert cause in run.err
    assert run.err.removesuffix("\n").isprintable()


def test_mangled_output_is_read_within_limits_or_refused():
    dice, read = random.Random(1), 0
    pieces = ["", "\n", ":", "[", "]", "-", "9" * 5000, "0x", "Station ", "\u0663", "\0", " dBm"]
    for _ in range(2000):
        text = dice.choice([station(1) + station(2), phy() + phy("phy1", "TX 0 RX 0")])
        for _ in range(dice.randint(1, 3)):
            at = dice.randrange(len(text) + 1)
            text = text[:at] + dice.choice(pieces) + text[at + dice.choice([0, 1, 30]) :]
        with contextlib.suppress(InputError):
            assert all(n is None or 1 <= n <= 64 for n in parse_antennas(text, "x").values())
            read += 1
        with contextlib.suppress(InputError):
            assert all(-1000 < (s.signal_dbm or -1) < 0 for s in parse_stations(text, "x"))
            read += 1
    assert 200 < read < 1800


def test_sense_asks_iw_and_uses_the_settings(sense, saved, tmp_path, monkeypatch):
    install_iw(tmp_path, monkeypatch)
    saved(station(1) + station(2, "-70 dBm"), "dump")
    saved(phy(), "phy")
    config = saved(f'usable_dbm = -60\nnames = {{ "{mac(1)}" = "A" }}')
    assert sense("--interface", "mesh0", "--config", config).out.splitlines() == [
        "antennas: 4",
        f"neighbour {mac(2)}: interferes, but is not usable, -70 dBm",
        "neighbour A: usable, -50 dBm, up to 2 streams",
    ]
    assert "station dump: command failed: No such device" in sense("--interface", "other").err
    assert "nothing to sense" in sense().err


def test_a_failing_iw_is_logged_once_and_sensing_goes_on(saved, tmp_path, monkeypatch, caplog):
    install_iw(tmp_path, monkeypatch)
    caplog.set_level(logging.INFO, "meshslot.agent")

    async def story():
        sensing = await Sensing.open(SensingSettings(sensing="iw"), "mesh0")
        assert sensing.antennas == 1
        dump = saved(station(), "dump")
        assert len(await sensing.neighbours()) == 1
        assert sensing.addresses == {mac(1): "fe80::ff:fe00:1"}
        dump.unlink()
        assert [len(await sensing.neighbours()) for _ in range(4)] == [1, 1, 0, 0]
        saved(station(), "dump")
        assert len(await sensing.neighbours()) == 1

    asyncio.run(story())
    failed = "command failed: No such device (-19)"
    assert caplog.messages == [
        f"iw phy: {failed}; going on with one antenna",
        f"cannot read the neighbours: iw dev mesh0 station dump: {failed}",
        "can read the neighbours again",
    ]
