"""The example configs, the systemd units and the routers' slim install."""

import re
import secrets
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from meshslot_agent.settings import AgentSettings
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.limits import MAX_TABLE_BYTES
from support.daemons import AGENT, CONTROLLER
from support.in_process import ROOT
from support.mosquitto import mosquitto
from support.programs import SCRIPTS, require, running

DEPLOY = ROOT / "deploy"
ROUTER_REQUIREMENTS = [
    line for line in (DEPLOY / "router-requirements.txt").read_text().splitlines() if line[0] != "#"
]


@pytest.mark.parametrize(("role", "program"), [("agent", AGENT), ("controller", CONTROLLER)])
def test_an_example_passes_the_check_beside_what_enrol_makes(tmp_path, role, program):
    require("openssl")
    require("mosquitto_passwd")
    for arguments in ["broker", "broker.example.net"], [role, "1"]:
        made = subprocess.check_output([DEPLOY / "mosquitto/enrol.py", *arguments], cwd=tmp_path)
    home = (tmp_path / made.decode().strip()).rename(tmp_path / role)
    assert (home / "password").stat().st_mode & 0o077 == 0
    (home / "mesh.key").write_text(secrets.token_hex(32))
    config = shutil.copy(DEPLOY / f"examples/{role}.toml", tmp_path)
    said = subprocess.check_output([*program, "--config", config, "--check"], text=True)
    assert said == "The settings are good.\n"


@pytest.mark.parametrize(
    ("role", "kind"), [("agent", AgentSettings), ("controller", ControllerSettings)]
)
def test_keys_that_are_commented_out_show_the_defaults(tmp_path, role, kind):
    lines = re.findall(r"^#(\w+ = .*\n)", (DEPLOY / f"examples/{role}.toml").read_text(), re.M)
    (file := tmp_path / "defaults.toml").write_text("".join(lines))
    assert kind.load(file, {}) == kind()


@pytest.mark.parametrize("name", ["meshslot-agent.service", "meshslot-controller.service"])
def test_systemd_accepts_a_unit_without_a_warning(tmp_path, name):
    text = (DEPLOY / "systemd" / name).read_text().replace("/opt/meshslot/bin", str(SCRIPTS))
    (unit := tmp_path / name).write_text(text)
    command = [require("systemd-analyze"), "verify", "--recursive-errors=no", unit]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_the_broker_lets_the_largest_table_through():
    tuning = (DEPLOY / "mosquitto/meshslot-tuning.conf").read_text()
    assert int(re.search(r"max_packet_size (\d+)", tuning)[1]) >= MAX_TABLE_BYTES + 1024


def test_routers_get_the_versions_that_the_project_asks_for():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert set(ROUTER_REQUIREMENTS) <= set(project["dependencies"])


def installed_with(requirements):
    for requirement in map(Requirement, requirements):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            yield canonicalize_name(requirement.name)
            yield from installed_with(metadata.requires(requirement.name) or ())


def slim_install_of(package):
    """The command that runs a script as if only the routers' requirements were installed."""
    slim = set(installed_with(ROUTER_REQUIREMENTS))
    absent = [
        module
        for module, owners in metadata.packages_distributions().items()
        if not {"meshslot", *slim} & set(map(canonicalize_name, owners))
    ]
    assert {"numpy", "numba", "aiohttp"} <= set(absent)
    script = (
        f"import sys; sys.modules.update(dict.fromkeys({absent!r}));"
        f"from {package}.cli import main; main()"
    )
    return sys.executable, "-c", script


def test_the_agent_runs_on_the_routers_requirements_alone():
    with (
        mosquitto() as broker,
        running(*slim_install_of("meshslot_agent"), "--no-tun", "--broker", broker.url) as agent,
    ):
        agent.wait_for("connected to the broker")
        assert agent.stop() == 0


@pytest.mark.parametrize(
    ("package", "arguments"),
    [("meshslot_agent", ["--check"]), ("meshslot_controller", ["controller"])],
)
def test_what_a_slim_install_cannot_do_is_one_line(package, arguments):
    command = *slim_install_of(package), *arguments
    with running(*command, env={"MESHSLOT_AGENT_CSI_FILES": "r=r.dat"}) as program:
        assert program.process.wait() == 2
        assert re.fullmatch(r"error: .*which a slim install lacks\n", program.output)
