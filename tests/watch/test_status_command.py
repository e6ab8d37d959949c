"""`meshslot status`."""

import socket
import threading

import pytest

from meshslot_controller.planning import field_mesh
from meshslot_protocol.messages import Queue
from support.in_process import meshslot
from support.meshes import sketch
from support.watched import Watched, served


def test_faults_are_listed_first_and_the_rest_is_abridged():
    watched = Watched(field_mesh(30, 1, seed=1), planner="paper", slot_ms=50)
    watched.next_batch()
    del watched.says["r29"]
    watched.says["r20"] = {"up": Queue(frames=77)}
    watched.run(5)
    with served(watched) as server:
        brief, full = (meshslot("status", server.url, *flag).out for flag in ([], ["--full"]))
    totals, table, notes = brief.split("\n\n")
    assert "30, with 1 gateway: 29 ok, 1 down" in totals
    assert "0 frames down, 77 up" in totals
    assert [line.split()[0] for line in table.splitlines()[1:4]] == ["r29", "gw1", "r20"]
    assert table.endswith("... 10 more nodes; --full shows all")
    assert notes.startswith("r29: 'r29' has stopped reporting")
    assert len(full.split("\n\n")[1].splitlines()) == 31


def test_it_says_when_the_controller_does_not_lead_or_knows_no_node():
    watched = Watched(sketch(""))
    with served(watched) as server:
        standby = meshslot("status", server.url).out
        server.call(watched.lose_broker)
        assert "no broker" in meshslot("status", server.url).out
    assert "standing by" in standby
    assert "none has reported" in standby


def test_a_name_cannot_drive_the_terminal_and_any_form_of_address_serves(monkeypatch):
    name = "\x1b[2J\x9b\n"
    watched = Watched(sketch("s-A"))
    watched.core.settings = watched.core.settings.model_copy(update={"mesh": name})
    with served(watched) as server:
        assert "Mesh        \\x1b[2J\\x9b\\n\n" in meshslot("status", server.url).out
        monkeypatch.setenv("MESHSLOT_HTTP", server.url.removeprefix("http://"))
        for address in [], [f"{server.url}/"], [f"{server.url}/status.json"]:
            run = meshslot("status", "--json", *address)
            assert run.json["mesh"] == name
            assert run.out.isascii()


def refusal(address):
    run = meshslot("status", address, "--json")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    return run.err


def test_when_nothing_answers_it_says_where_it_asked():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        cause = f"no controller answers at http://{address}/status.json: Connection refused"
        assert refusal(address) == f"error: {cause}\n"


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"HTTP/1.0 404 Not Found\r\n\r\n", "is not a controller's status: HTTP 404"),
        (b"HTTP/1.0 200 OK\r\n\r\n<html>", "is not a controller's status: Invalid JSON"),
        (b"HTTP/1.0 200 OK\r\n\r\n{}", "is not a controller's status: mesh"),
        (b"220 ready\r\n", "does not answer in HTTP"),
        (b"", "no controller answers"),
    ],
)
def test_another_kind_of_server_is_named_as_such(reply, cause):
    def answer():
        with server.accept()[0] as client:
            client.recv(4096)
            client.sendall(reply)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer, daemon=True).start()
        assert cause in refusal(f"127.0.0.1:{server.getsockname()[1]}")


def test_a_bad_address_is_refused():
    assert "is not HOST:PORT" in refusal("127.0.0.1:port")
    assert "is not an http:// or https:// URL" in refusal("mqtt://127.0.0.1:port")
