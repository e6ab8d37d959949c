"""The `meshslot-agent` process, without privileges."""

import os
import re
import signal
import socket
import subprocess
from pathlib import Path

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from meshslot_agent.settings import LIVE_SETTINGS, AgentSettings
from meshslot_protocol.errors import InputError
from meshslot_protocol.messages import Presence, Report
from meshslot_protocol.reloading import Config
from support.daemons import AGENT
from support.mosquitto import mosquitto
from support.namespaces import without_privileges
from support.programs import eventually, free_port, running

HEAVY = "numpy", "numba", "networkx", "csiread", "aiohttp", "meshslot_controller"


def subscribe(port):
    """Give the client, and the latest message of each kind."""
    latest, client = {}, Client(CallbackAPIVersion.VERSION2)
    kinds = {"report": Report, "presence": Presence}

    def note(client, data, message):
        kind = message.topic.rpartition("/")[2]
        latest[kind] = kinds[kind].decode(message.payload)

    client.on_message = note
    client.connect("127.0.0.1", port)
    client.subscribe("meshslot/v1/default/agents/A/+")
    client.loop_start()
    return client, latest


def test_an_unprivileged_relay_waits_reports_reloads_and_stops(tmp_path):
    config, port = tmp_path / "agent.toml", free_port()
    good = f'listen = "127.0.0.1:{port}"\nsensing = "static"\nneighbours = ["B=127.0.0.1:{port}"]\n'
    config.write_text(good)
    env = {"MESHSLOT_AGENT_CLOCK": "shared", "PYTHONPROFILEIMPORTTIME": "1"}
    with mosquitto(start=False) as broker:
        flags = "--node", "A", "--no-tun", "--broker", broker.url, "--prefix", "10.1.0.0/16"
        with running(*without_privileges(), *AGENT, "--config", config, *flags, env=env) as agent:
            agent.wait_for("waiting for the broker")
            broker.start()
            client, latest = subscribe(broker.port)
            report = eventually(lambda: latest.get("report"))
            assert report.prefixes == ("10.1.0.0/16",)
            assert [(one.id, one.usable) for one in report.neighbours] == [("B", True)]
            assert report.clock_error < 0.001

            with socket.socket(type=socket.SOCK_DGRAM) as stranger:
                for junk in b"", b"junk", b"\xbejunk":
                    stranger.sendto(junk, ("127.0.0.1", port))
            config.write_text(good + "bloked = 1\n")
            agent.process.send_signal(signal.SIGHUP)
            agent.wait_for("unknown key 'bloked'; did you mean 'blocked'?")
            eventually(lambda: not latest["report"].config_ok)
            eventually(lambda: latest["report"].executed.refused == {"damaged": 3})

            config.write_text(good + 'blocked = ["B"]\nqueue_mb = 1\n')
            agent.process.send_signal(signal.SIGHUP)
            agent.wait_for("a restart is needed for: queue_mb")
            eventually(lambda: not latest["report"].neighbours[0].usable)
            assert latest["report"].config_ok

            assert agent.stop() == 0
            eventually(lambda: not latest["presence"].online)
            client.loop_stop()
            imported = set(re.findall(r"^import time:.*\| +(\w+)$", agent.output, re.MULTILINE))
            assert "pydantic" in imported
            assert imported.isdisjoint(HEAVY)


def test_it_names_the_privilege_that_a_tun_device_needs():
    command = [*without_privileges(), *AGENT, "--broker", f"mqtt://127.0.0.1:{free_port()}"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert re.fullmatch(r"error: cannot make the TUN device meshslot0: .*--no-tun.*\n", done.stderr)
    assert "CAP_NET_ADMIN" in done.stderr or not Path("/dev/net/tun").exists()


@pytest.mark.parametrize(("value", "status"), [("2", 0), ("many", 2)])
def test_check_only_reads_the_settings(value, status):
    env = os.environ | {"MESHSLOT_AGENT_ANTENNAS": value}
    done = subprocess.run([*AGENT, "--check"], capture_output=True, text=True, env=env, timeout=60)
    assert done.returncode == status
    assert ("environment (MESHSLOT_AGENT_*): antennas" in done.stderr) == bool(status)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('addresses = ["10.0.0.1/24"]', "give a bare address"),
        ('addresses = ["fe80::1"]', "cannot be routed to"),
        ('prefixes = ["10.0.0.1/24"]', "has host bits set"),
        ('prefixes = ["0.0.0.0/0"]', "cannot announce"),
        (f"prefixes = {[f'10.{n}.0.0/16' for n in range(33)]}", "at most 32"),
        ('interface = "a-name-that-is-too-long"', "is not an interface's name"),
        ('listen = "name:4747"', "is not an IP address"),
        ('wired_address = "0.0.0.0"', "other gateways cannot send"),
        ('sensing = "static"\nneighbours = ["B=name"]', "is not an IP address"),
        ('sensing = "static"\nneighbours = ["B=10.0.0.2"]', "needs interface or listen"),
        ('sensing = "iw"', "needs interface"),
        ('mesh_key_file = "short.key"', "a mesh key has at least 16 bytes"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, monkeypatch, line, cause):
    monkeypatch.chdir(tmp_path)
    Path("short.key").write_text("secret\n")
    (config := tmp_path / "agent.toml").write_text(line)
    with pytest.raises(InputError, match=cause):
        Config(AgentSettings, config, {}, LIVE_SETTINGS)
