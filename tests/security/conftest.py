"""One Mosquitto with the shipped TLS config and ACL, and a mesh of real daemons on it."""

import contextlib
import secrets
import subprocess
import sys
from urllib.parse import quote

import paho.mqtt.client as mqtt
import pytest

from support.daemons import (
    AGENT,
    CONTROLLER,
    QUICK,
    UNPRIVILEGED,
    RunningController,
    daemons,
    write_config,
)
from support.in_process import ROOT
from support.mosquitto import mosquitto
from support.programs import eventually, free_port, require

SHIPPED = ROOT / "deploy/mosquitto"


class Site:
    """The folder of `enrol.py`, and later the broker that runs on it."""

    def __init__(self, folder):
        require("openssl")
        require("mosquitto_passwd")
        self.folder, self.ports = folder, {}
        self.enrol("broker", "127.0.0.1")

    def enrol(self, *arguments):
        command = [sys.executable, SHIPPED / "enrol.py", *arguments]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True)

    def home(self, user):
        return self.folder / "clients" / quote(user, safe="@")

    def login(self, user):
        """The settings with which a daemon in the user's folder logs in."""
        if (self.home(user) / "password").exists():
            port, proof = self.ports["password"], {"password_file": "password"}
        else:
            port = self.ports["certificate"]
            proof = {"cert_file": "client.crt", "key_file": "client.key"}
        return {"brokers": [f"mqtts://127.0.0.1:{port}"], "ca_file": "ca.crt"} | proof

    @contextlib.contextmanager
    def client(self, user, *, client_id="", will=None, username=None):
        """A plain MQTT client with the user's credentials, which keeps all that it hears."""
        home, heard = self.home(user), []
        client = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False
        )
        client.on_message = lambda _, __, message: heard.append(message)
        if (home / "password").exists():
            client.tls_set(home / "ca.crt")
            client.username_pw_set(home.name, (home / "password").read_text().strip())
            port = self.ports["password"]
        else:
            client.tls_set(home / "ca.crt", home / "client.crt", home / "client.key")
            client.username_pw_set(username)
            port = self.ports["certificate"]
        if will:
            client.will_set(*will)
        client.connect("127.0.0.1", port)
        client.loop_start()
        try:
            eventually(client.is_connected)
            yield client, heard
        finally:
            client.disconnect()
            client.loop_stop()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("site"))
    site.enrol("controller", "1")
    site.enrol("controller", "--certificate", "2")
    site.enrol("agent", "a/b+#", "Küche 1", "controller", "02:00:5e:00:00:02", "twin")
    site.enrol("agent", "--certificate", "02:00:5e:00:00:01", "c/d+#", "127.0.0.1")
    site.enrol("agent", "--certificate", "stolen")
    revoked = "\nuser stolen\ntopic deny #\n"
    (site.folder / "broker/acl").write_text((SHIPPED / "acl").read_text() + revoked)
    # The ports and the folder are all that differ from the shipped config.
    second = free_port()
    text = "".join(file.read_text() for file in sorted(SHIPPED.glob("*.conf")))
    text = text.replace("/etc/mosquitto/meshslot", str(site.folder / "broker"))
    text = text.replace("listener 8883\n", "").replace(
        "listener 8884", f"listener {second} 127.0.0.1"
    )
    with mosquitto(text) as broker:
        site.ports = {"password": broker.port, "certificate": second}
        yield site


@pytest.fixture(scope="module")
def mesh(site):
    """Two controllers, and a line of three agents, that log every detail."""
    line = {"02:00:5e:00:00:01": free_port(), "a/b+#": free_port(), "Küche 1": free_port()}
    key = site.folder / "mesh.key"
    key.write_text(secrets.token_hex(32))
    with daemons() as start:

        def begin(program, user, **settings):
            settings |= site.login(user) | {"log_level": "debug"}
            return start(program, write_config(site.home(user) / "config.toml", **settings))

        names = list(line)
        controllers = [
            begin(CONTROLLER, f"controller@{n}", gateways=names[:1], **QUICK) for n in "12"
        ]
        agents = [
            begin(
                AGENT,
                name,
                node=name,
                listen=f"127.0.0.1:{line[name]}",
                mesh_key_file=key,
                sensing="static",
                neighbours=[
                    f"{other}=127.0.0.1:{line[other]}"
                    for other in names
                    if abs(names.index(other) - place) == 1
                ],
                **UNPRIVILEGED,
            )
            for place, name in enumerate(names)
        ]
        agents[-1].wait_for("its parent is 'a/b+#'")
        yield [RunningController(program) for program in controllers], agents
