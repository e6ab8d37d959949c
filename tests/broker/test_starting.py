"""Which broker the demo and the lab get, and where it listens."""

import asyncio
import re
import socket
import sys
from pathlib import Path

import aiomqtt
import pytest

from meshslot_lab.services import embedded_broker
from meshslot_protocol.errors import InputError
from meshslot_protocol.settings import parse_broker
from support.programs import eventually, path_without_mosquitto, require, running


@pytest.fixture
def no_mosquitto(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", path_without_mosquitto(tmp_path))


def test_a_mosquitto_that_fails_is_named_and_ours_takes_over(no_mosquitto, tmp_path, capsys):
    (tmp_path / "mosquitto").write_text("#!/bin/sh\necho 'Unable to open config file'; exit 3\n")
    (tmp_path / "mosquitto").chmod(0o755)

    async def connect():
        async with embedded_broker() as url, aiomqtt.Client(*(place := parse_broker(url)[0])):
            assert place.host == "127.0.0.1"
            with pytest.raises(ConnectionRefusedError):
                socket.create_connection(("127.0.0.2", place.port))

    asyncio.run(connect())
    assert capsys.readouterr().err == (
        "warning: using the built-in broker, because Mosquitto ended: Unable to open config file\n"
    )


def test_ours_is_not_relayed_outside_a_namespace(no_mosquitto):
    with pytest.raises(InputError, match=r"serves only 127\.0\.0\.1"):
        asyncio.run(embedded_broker("127.0.0.2").__aenter__())


def test_the_relay_passes_on_messages_and_the_end_of_a_connection(no_mosquitto):
    async def hear_will():
        async with asyncio.timeout(60), embedded_broker("127.0.0.2", prefix=["env"]) as url:
            place = parse_broker(url)[0]
            async with aiomqtt.Client(*place) as watcher:
                await watcher.subscribe("w")
                _, doomed = await asyncio.open_connection(*place)
                doomed.write(b"\x10\x15\0\4MQTT\4\6\0\0\0\0\0\1w\0\4gone")
                doomed.close()
                return place.host, (await anext(watcher.messages)).payload

    assert asyncio.run(hear_will()) == ("127.0.0.2", b"gone")


def test_mosquitto_is_preferred_and_does_not_outlive_a_killed_parent(tmp_path):
    script = """
import asyncio
from meshslot_lab.services import embedded_broker
async def main():
    async with embedded_broker() as url:
        print(url, flush=True)
        await asyncio.Future()
asyncio.run(main())
"""
    env = {"PATH": str(Path(require("mosquitto")).parent), "TMPDIR": str(tmp_path)}
    with running(sys.executable, "-c", script, env=env) as parent:
        parent.wait_for("mqtt://")
        (status,) = (Path("/proc", child, "status") for child in parent.children())
        assert re.match(r"Name:\s+mosquitto", status.read_text())

    def has_ended():
        try:
            return "zombie" in status.read_text()
        except OSError:
            return True

    eventually(has_ended)
