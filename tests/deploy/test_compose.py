"""The compose file: valid, closed to the outside, and a mesh when its commands are run."""

import contextlib
import json
import os
import subprocess

import pytest
import yaml

from support.in_process import ROOT
from support.namespaces import call_inside, require_root, run_inside
from support.programs import SCRIPTS, eventually, fetch, require, running

FOLDER = ROOT / "deploy/container"
SERVICES = yaml.safe_load((FOLDER / "compose.yml").read_text())["services"]


def test_compose_accepts_the_file():
    command = [require("docker-compose"), "--file", FOLDER / "compose.yml", "config", "-q"]
    subprocess.run(command, check=True)


@pytest.mark.parametrize("service", SERVICES.values(), ids=SERVICES)
def test_ports_are_on_loopback_and_mounts_exist(service):
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
    assert all((FOLDER / mount.split(":")[0]).exists() for mount in service.get("volumes", ()))


@pytest.mark.parametrize("name", ["relay-1", "relay-2", "leaf"])
def test_routers_have_no_network_but_the_air(name):
    assert SERVICES[name]["networks"].keys() == {"air"}


def test_prometheus_scrapes_the_controllers():
    (job,) = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())[
        "scrape_configs"
    ]
    controllers = [name for name, one in SERVICES.items() if "controller" in one.get("command", ())]
    assert job["static_configs"][0]["targets"] == [f"{name}:9780" for name in controllers]


class Engine:
    """Gives each service a network namespace, its addresses, environment and capabilities."""

    def __init__(self, stack, folder):
        self._stack, self._hosts = stack, folder / "hosts"
        self._addresses = {name: f"192.0.2.{n}" for n, name in enumerate(SERVICES, 1)}
        self._hosts.write_text("".join(f"{ip} {name}\n" for name, ip in self._addresses.items()))
        self._add("hub", *(f"link add {net}0 up type bridge" for net in ("default", "air")))

    @staticmethod
    def namespace(name):
        return f"compose-{os.getpid()}-{name}"

    def start(self, name, *command):
        service, hub = SERVICES[name], self.namespace("hub")
        networks = service.get("networks", {"default": {}})
        if "network_mode" in service:
            name, networks = service["network_mode"].removeprefix("service:"), {}
        else:
            self._add(name, "link set lo up")
        for net, options in networks.items():
            address = options.get("ipv4_address", self._addresses[name])
            port = f"{net}{list(SERVICES).index(name) + 1}"
            self._ip(name, f"link add {net}0 up type veth peer name {port} netns {hub}")
            self._ip(name, f"address add {address}/24 dev {net}0")
            self._ip("hub", f"link set {port} master {net}0 up")
        if not command:
            program, *arguments = service["command"]
            source, target, _ = service["volumes"][0].split(":")
            added = "".join(f",+{one.lower()}" for one in service.get("cap_add", ()))
            command = [require("setpriv"), f"--bounding-set=-all{added}", SCRIPTS / program]
            command += [word.replace(target, str(FOLDER / source)) for word in arguments]
        # `ip netns exec` makes a mount namespace too, so the machine's own file stays as it is.
        with_hosts = ["sh", "-c", 'mount --bind "$0" /etc/hosts && exec "$@"', self._hosts]
        inside = ["ip", "netns", "exec", self.namespace(name), *with_hosts]
        return self._stack.enter_context(running(*inside, *command, env=service.get("environment")))

    def _add(self, name, *commands):
        subprocess.run(["ip", "netns", "add", self.namespace(name)], check=True)
        self._stack.callback(subprocess.run, ["ip", "netns", "delete", self.namespace(name)])
        for command in commands:
            self._ip(name, command)

    def _ip(self, name, command):
        subprocess.run(["ip", "-netns", self.namespace(name), *command.split()], check=True)


def test_the_services_form_a_mesh_that_carries_the_traffic(tmp_path):
    require_root()
    (included := tmp_path / "conf.d").mkdir()
    (included / "tuning.conf").symlink_to(FOLDER / SERVICES["broker"]["volumes"][1].split(":")[0])
    text = (FOLDER / "mosquitto.conf").read_text().replace("/mosquitto/config", str(tmp_path))
    (tmp_path / "mosquitto.conf").write_text(text)
    with contextlib.ExitStack() as stack:
        engine = Engine(stack, tmp_path)
        names = [name for name, one in SERVICES.items() if "--config" in one.get("command", ())]
        programs = {name: engine.start(name) for name in names}
        engine.start("broker", require("mosquitto"), "-c", tmp_path / "mosquitto.conf")
        programs["leaf"].wait_for("its parent is 'relay-")
        gate = engine.namespace(SERVICES["traffic"]["network_mode"].removeprefix("service:"))
        ping = *SERVICES["traffic"]["command"], "-c", "3", "-W", "3"
        eventually(lambda: " 3 received" in run_inside(gate, *ping))

        def view(name):
            _, text = call_inside(
                engine.namespace(name), fetch, "http://127.0.0.1:9780/status.json"
            )
            status = json.loads(text or '{"role": "", "nodes": []}')
            return status["role"], [node["state"] for node in status["nodes"]]

        whole = [("leader", ["ok"] * 4), ("standby", ["ok"] * 4)]
        eventually(lambda: sorted(map(view, ["controller-1", "controller-2"])) == whole)
