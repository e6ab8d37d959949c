"""The real controller's tables, on the SINR medium."""

import json
import subprocess

import pytest

from support.in_process import EXAMPLES, meshslot
from support.programs import SCRIPTS

DEMO = [SCRIPTS / "meshslot", "demo", EXAMPLES / "figure-4.json", "--json", "--medium", "sinr"]
OPTIONS = ["--seconds", "3", "--slot-ms", "20", "--planner", "paper", "--http", "127.0.0.1:0"]


def demo(*flags):
    done = subprocess.run([*DEMO, *OPTIONS, *flags], capture_output=True, text=True, timeout=180)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_with_cancelling_interference_stays_below_the_noise():
    summary = demo()
    assert summary["delivered"] > 0
    assert (summary["collisions"], summary["dropped"], summary["duplicates"]) == (0, 0, 0)
    assert summary["interference_down_db"] < 0
    assert summary["interference_up_db"] < 0


def test_without_cancelling_frames_collide():
    assert demo("--no-cancel", "--load", "2")["collisions"] > 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--no-cancel"], "need --medium sinr"),
        (["--snr-db", "20"], "need --medium sinr"),
        (["--medium", "sinr", "--snr-db", "nan"], "--snr-db is nan, not -100 to 100"),
    ],
)
def test_flags_that_make_no_sense_are_refused(flags, cause):
    run = meshslot("demo", *flags)
    assert run.status == 2
    assert cause in run.err
