"""Real agents on a chain of three 802.11s mesh points: gate, relay and leaf.

It takes over the machine's simulated radios, so `make test-wifi` runs it in a guest of its own, and
its name keeps it out of `make test`. Time in the guest means nothing.
"""

import contextlib
import json
import os
import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

from meshslot_agent.sensing import iw
from meshslot_lab.services.toml import write_toml
from support.namespaces import run_inside
from support.programs import SCRIPTS, eventually, fetch, running

PATIENCE_SECONDS = 300
SERVER = "10.99.0.1"
"""The broker, the controller and a host to ping, on the gateway's wired side."""
BROKER = f"mqtt://{SERVER}:1883"


@dataclass(frozen=True)
class Router:
    name: str
    """Of the node, and of its network namespace."""
    radio: int
    groups: int
    """A mask. Simulated radios hear each other if they share a group."""

    @property
    def address(self):
        return f"10.77.0.{self.radio + 1}"

    def run(self, *commands):
        return "".join(shell(f"ip netns exec {self.name} {command}") for command in commands)

    def ask(self, question):
        """Put one of `iw`'s coroutines to this router, in a process inside its namespace."""
        script = f"import asyncio, {iw.__name__} as iw; print(asyncio.run(iw.{question}('mesh0')))"
        return run_inside(self.name, SCRIPTS / "python", "-c", script).strip()

    @property
    def mac(self):
        return self.run("cat /sys/class/net/mesh0/address").strip()


GATE, RELAY, LEAF = ROUTERS = Router("gate", 0, 1), Router("relay", 1, 3), Router("leaf", 2, 2)


def shell(command):
    return subprocess.check_output(command, shell=True, text=True)


def join_the_mesh(router):
    """The commands of the walk-through in docs/radios.md."""
    router.run(
        f"iw dev wlan{router.radio} del",
        f"iw phy phy{router.radio} interface add mesh0 type mp",
        "ip link set mesh0 up",
        "iw dev mesh0 mesh join backhaul freq 2412 HT20 mesh_fwding=0",
    )


def plug_in(router):
    """Give it a cable to the server."""
    near, far = f"10.99.{router.radio + 1}.1", f"10.99.{router.radio + 1}.2"
    shell(f"ip link add {router.name} up type veth peer name eth0 netns {router.name}")
    shell(f"ip address add {near}/24 dev {router.name}")
    router.run(
        f"ip address add {far}/24 dev eth0",
        "ip link set eth0 up",
        f"ip route add {SERVER} via {near}",
    )


def settings_of(router):
    return {
        "node": router.name,
        "gateway": router is GATE,
        "interface": "mesh0",
        "addresses": [router.address],
        "brokers": [BROKER],
        "sensing": "iw",
        "names": {other.mac: other.name for other in ROUTERS},
    }


CONTROLLER = {"brokers": [BROKER]}
CABLED = [GATE]
"""Those that reach the broker without the mesh."""


@pytest.fixture(scope="module")
def radios():
    assert "mac80211_hwsim" in Path("/proc/modules").read_text(), "run: make test-wifi"
    for router in ROUTERS:
        Path(f"/sys/kernel/debug/ieee80211/phy{router.radio}/hwsim/group").write_text(
            str(router.groups)
        )
        shell(f"ip netns add {router.name}")
        shell(f"iw phy phy{router.radio} set netns name {router.name}")
        router.run("ip link set lo up")
        join_the_mesh(router)
    eventually(lambda: RELAY.run("iw dev mesh0 station dump").count("ESTAB") == 2)


@pytest.fixture(scope="module")
def wires(radios):
    shell(f"ip address add {SERVER} dev lo")
    for router in CABLED:
        plug_in(router)
    shell("ip route add 10.77.0.0/24 via 10.99.1.2")
    GATE.run("sh -c 'echo 1 > /proc/sys/net/ipv4/ip_forward'")


@pytest.fixture(scope="module")
def programs(wires, tmp_path_factory):
    """The running programs, by their nodes' names. pytest shows their logs after a failure."""
    folder = tmp_path_factory.mktemp("chain")
    (folder / "broker").write_text(f"listener 1883 {SERVER}\nallow_anonymous true\n")
    write_toml(folder / "controller", CONTROLLER)
    commands = {
        "broker": ["mosquitto", "-c"],
        "controller": [SCRIPTS / "meshslot", "controller", "--config"],
    }
    for router in ROUTERS:
        write_toml(folder / router.name, settings_of(router))
        inside = "ip", "netns", "exec", router.name
        commands[router.name] = [*inside, SCRIPTS / "meshslot-agent", "--config"]
    # numba reads a cache only where it could also write one.
    env = {"NUMBA_CACHE_DIR": shutil.copytree(os.environ["NUMBA_CACHE_DIR"], folder / "kernels")}
    with contextlib.ExitStack() as stack:
        yield {
            name: stack.enter_context(running(*command, folder / name, env=env))
            for name, command in commands.items()
        }


@pytest.fixture
def mesh(programs):
    yield programs
    for name, program in programs.items():
        print(f"--- {name}\n{program.output}")


def status_of_nodes():
    code, text = fetch("http://127.0.0.1:9780/status.json")
    return {node["id"]: node for node in json.loads(text)["nodes"]} if code == 200 else {}


def wait_for(mesh, key, expected):
    """Wait until `expected` is true of this key's values in the status, by node."""

    def holds():
        time.sleep(1)  # The guest has little time to spare.
        assert [name for name, program in mesh.items() if program.process.poll() is not None] == []
        return expected({name: node[key] for name, node in status_of_nodes().items()})

    eventually(holds, PATIENCE_SECONDS)


def wait_until_joined(mesh):
    chain = {"gate": None, "relay": "gate", "leaf": "relay"}
    wait_for(mesh, "parent", lambda parents: parents == chain)


@pytest.mark.usefixtures("radios")
def test_each_router_senses_only_its_neighbours_in_the_chain():
    for router, neighbours in (GATE, [RELAY]), (RELAY, [GATE, LEAF]), (LEAF, [RELAY]):
        sensed = json.loads(router.run(f"{SCRIPTS}/meshslot-agent sense --interface mesh0 --json"))
        heard = {each["id"]: each for each in sensed["neighbours"]}
        assert heard.keys() == {neighbour.mac for neighbour in neighbours}
        assert all(each["usable"] and each["signal_dbm"] < 0 for each in heard.values())
        assert sensed["antennas"] == 2


@pytest.mark.usefixtures("radios")
def test_the_channel_and_relaying_are_read():
    assert RELAY.ask("channel_of") == "(2402, 2422)"
    assert RELAY.ask("relays_frames") == "False"
    RELAY.run("iw dev mesh0 set mesh_param mesh_fwding=1")
    try:
        assert RELAY.ask("relays_frames") == "True"
    finally:
        RELAY.run("iw dev mesh0 set mesh_param mesh_fwding=0")


def test_the_routers_join(mesh):
    wait_until_joined(mesh)


@pytest.mark.parametrize("size", [56, 1400])
def test_pings_cross_two_hops_through_the_relays_agent(mesh, size):
    wait_until_joined(mesh)
    ping = f"ping -c 5 -w {PATIENCE_SECONDS} -s {size}"
    shell(f"{ping} -I {SERVER} {LEAF.address}")
    LEAF.run(f"{ping} {GATE.address}")
    # 802.11s knows no way from one end to the other, so it cannot have carried them.
    assert RELAY.mac in LEAF.run("iw dev mesh0 mpath dump")
    assert GATE.mac not in LEAF.run("iw dev mesh0 mpath dump")


def test_the_links_rates_reach_the_status(mesh):
    most = 144.4  # two streams in 20 MHz

    def are_rated(links):
        rates = [(links.get(name) or {}).get("mbps") or 0 for name in ("relay", "leaf")]
        return all(0 < rate <= most for rate in rates)

    wait_for(mesh, "link", are_rated)


def test_the_agent_says_how_to_stop_802_11s_from_relaying(mesh):
    cure = "iw dev mesh0 set mesh_param mesh_fwding=0"
    assert cure not in mesh["relay"].output
    RELAY.run("iw dev mesh0 set mesh_param mesh_fwding=1")
    try:
        eventually(lambda: time.sleep(1) or cure in mesh["relay"].output, PATIENCE_SECONDS)
    finally:
        RELAY.run(cure)
