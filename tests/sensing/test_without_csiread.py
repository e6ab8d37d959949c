"""An install on a platform for which csiread has no wheel."""

import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from meshslot_agent.sensing.settings import check_packages
from meshslot_protocol.errors import InputError
from support.in_process import ROOT
from support.radios import atheros, channel

SENSING_WITH_AN_SDR = """
import asyncio, sys, types, numpy
sys.modules["csiread"] = None
import meshslot_agent.steering
from meshslot_agent.sensing import Sensing, SensingSettings
sdr = types.SimpleNamespace(channel=lambda *_: numpy.eye(2, dtype=complex)[None])
settings = SensingSettings(sensing="static", neighbours=["a"], antennas=2)
sensing = asyncio.run(Sensing.open(settings, None, sdr=sdr))
print(asyncio.run(sensing.neighbours())[0].streams)
"""


@pytest.mark.parametrize(
    ("machine", "python", "plain"),
    [("x86_64", "3.13", True), ("x86_64", "3.14", False), ("aarch64", "3.11", False)],
)
def test_a_plain_install_asks_for_it_only_where_it_has_a_wheel(machine, python, plain):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    (wanted,) = (r for r in map(Requirement, project["dependencies"]) if r.name == "csiread")
    platform = {"platform_machine": machine, "python_version": python, "sys_platform": "linux"}
    assert (not wanted.marker or wanted.marker.evaluate(platform)) == plain
    assert project["optional-dependencies"]["csi"] == [f"csiread{wanted.specifier}"]


def test_a_capture_names_the_extra(sense, saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "csiread", None)
    run = sense(saved(atheros(channel(56, 3, 2))))
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert "pip install '.[csi]'" in run.err


def test_an_sdr_needs_only_numpy(monkeypatch):
    assert subprocess.check_output([sys.executable, "-c", SENSING_WITH_AN_SDR]) == b"2\n"
    monkeypatch.setitem(sys.modules, "csiread", None)
    check_packages(captures=False, sdr=True)
    monkeypatch.setitem(sys.modules, "numpy", None)
    with pytest.raises(InputError, match="sdr needs numpy, which a slim install lacks"):
        check_packages(captures=False, sdr=True)
