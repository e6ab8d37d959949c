"""How the lab starts, reads an odd mesh, and ends."""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from support.in_process import EXAMPLES
from support.namespaces import lab, namespaces_of, require_root, run_inside, without_privileges
from support.programs import SCRIPTS, eventually, path_without_mosquitto, running

FIGURE_3 = EXAMPLES / "figure-3.json"
LAB = SCRIPTS / "meshslot", "lab"


def host_network():
    commands = ["ip", "-brief", "address"], ["ip", "route"], ["ip", "-6", "route"]
    return [subprocess.check_output(command) for command in commands]


def test_an_odd_mesh_runs_as_its_file_says_and_leaves_nothing_behind(tmp_path, monkeypatch):
    require_root()
    monkeypatch.setenv("PATH", path_without_mosquitto(tmp_path))
    gateway, relay, leaf, island = "internet", 'a/b+#, "$(x)"', "Küche 1", "<b>x</b>"
    nodes = [
        {"id": name, "properties": {"gateway": name == gateway, "antennas": 3}}
        for name in (gateway, relay, leaf, island)
    ]
    links = [
        {"source": gateway, "target": relay, "properties": {"streams": 2}},
        {"source": relay, "target": leaf},
        {"source": gateway, "target": leaf, "properties": {"usable": False}},
        {"source": leaf, "target": island, "properties": {"usable": False}},
    ]
    file = tmp_path / "odd.json"
    file.write_text(json.dumps({"type": "NetworkGraph", "nodes": nodes, "links": links}))
    before = host_network()
    with lab(file, "--slot-ms", "20", "--slot-bytes", "1600") as mesh:
        pid = mesh.program.process.pid
        assert mesh.node(leaf)["parent"] == relay
        assert mesh.node(leaf)["antennas"] == 3
        assert mesh.node(island)["parent"] is None
        assert "mgmt0" in run_inside(mesh.namespace[leaf], "ip", "link")
        # Packets are split over frames, so small slots do not lower it.
        assert "mtu 1500" in run_inside(mesh.namespace[leaf], "ip", "link", "show", "meshslot0")
        ping = "ping", "-c1", "-w30", "-s3000", "-Mdont", mesh.address[leaf]
        assert "3008 bytes from" in run_inside(mesh.internet, *ping)
        assert host_network() == before
        children = mesh.program.children()
        assert (len(children), len(namespaces_of(pid))) == (7, 6)
        commands = [Path("/proc", child, "cmdline").read_text() for child in children]
        assert sum("meshslot_lab.broker" in command for command in commands) == 2
        assert mesh.program.stop(signal.SIGINT) == 0
    assert namespaces_of(pid) == []
    assert not any(Path("/proc", child).exists() for child in children)


def test_a_radio_only_lab_has_no_management_network_and_its_routers_get_tables(tmp_path):
    nodes = [{"id": name, "properties": {"gateway": name in "gh"}} for name in "ghabr"]
    links = [{"source": one, "target": other} for one, other in ("ga", "ar", "hb")]
    file = tmp_path / "two-trees.json"
    file.write_text(json.dumps({"type": "NetworkGraph", "nodes": nodes, "links": links}))
    with lab(file, "--radio-only") as mesh:
        for name, namespace in mesh.namespace.items():
            addresses = run_inside(namespace, "ip", "-4", "-brief", "address").splitlines()
            devices = {line.split()[0].partition("@")[0] for line in addresses}
            assert devices == {"lo", "meshslot0", *["wan0"] * (name in "gh")}

        def trees():
            return {node["id"]: node["served_by"] for node in mesh.status()["nodes"]}

        eventually(lambda: trees() == dict(zip("ghabr", "ghghg", strict=True)))
        eventually(lambda: mesh.node("r")["clock_error_seconds"] is not None)
        assert "bytes from" in run_inside(
            mesh.namespace["r"], "ping", "-c1", "-w30", mesh.address["b"]
        )


def test_a_signal_during_the_start_leaves_nothing_behind():
    require_root()
    with running(*LAB, FIGURE_3) as program:
        eventually(lambda: namespaces_of(program.process.pid))
        assert program.stop(signal.SIGTERM) == 0
        assert namespaces_of(program.process.pid) == []


def test_a_failed_start_names_its_cause_and_leaves_nothing_behind(tmp_path):
    require_root()
    stand_in = tmp_path / "ip"
    stand_in.write_text(
        '#!/bin/sh\ncase "$*" in *meshslot_agent*) echo "error: no luck" >&2; exit 2;; esac\n'
        f'exec {shutil.which("ip")} "$@"\n'
    )
    stand_in.chmod(0o755)
    with running(*LAB, FIGURE_3, env={"PATH": f"{tmp_path}:{os.environ['PATH']}"}) as program:
        assert program.process.wait(120) == 2
        assert "error: the agent of" in program.output
        assert "ended: no luck" in program.output
        assert namespaces_of(program.process.pid) == []


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="the lab needs Linux")
def test_without_privileges_it_says_what_is_missing():
    done = subprocess.run([*without_privileges(), *LAB, FIGURE_3], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("error: the lab needs root: this process lacks CAP_NET_ADMIN")
