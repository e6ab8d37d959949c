"""The Prometheus files, by promtool."""

import re
import subprocess

import pytest

from support.in_process import ROOT
from support.programs import require

FOLDER = ROOT / "deploy/prometheus"
RULE_TESTS = sorted(FOLDER.glob("tests/*.yml"))


@pytest.mark.parametrize(
    "arguments", [("check", "config", FOLDER / "prometheus.yml"), ("test", "rules", *RULE_TESTS)]
)
def test_promtool_passes(arguments):
    subprocess.run([require("promtool"), *arguments], check=True)


def test_every_alert_is_seen_to_fire_and_is_in_the_manual():
    alerts = set(re.findall(r"alert: (\w+)", (FOLDER / "alerts.yml").read_text()))
    tests = "".join(file.read_text() for file in RULE_TESTS)
    assert alerts == set(re.findall(r"alertname: (\w+)\n +exp_alerts:\n", tests))
    assert alerts == set(re.findall(r"`(Meshslot\w+)`", (ROOT / "docs/monitoring.md").read_text()))
