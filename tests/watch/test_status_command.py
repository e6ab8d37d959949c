"""`meshslot status`."""

import socket
import threading

import pytest

from meshslot_controller.control import Status
from meshslot_controller.planning import field_mesh
from meshslot_controller.views.status_text import node_text, status_text
from meshslot_protocol.messages import Queue
from support.in_process import meshslot
from support.meshes import sketch
from support.watched import Watched, busy, served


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
    assert notes.startswith("'r29' has stopped reporting")
    assert len(full.split("\n\n")[1].splitlines()) == 31


def test_a_node_shows_its_traffic_and_each_hop_of_its_path():
    with served(busy()) as server:
        facts, path = meshslot("status", server.url, "--node", "B").out.split("\n\n")
        nodes = meshslot("status", server.url, "--node", "B", "--json").json["nodes"]
        typo = meshslot("status", server.url, "--node", "Bb")
        assert "Bottleneck  A to s, B to A\n" in meshslot("status", server.url).out
    assert "3.84 Mbit/s down, 0.060 up, delay 45 ms, loss 2.5%" in facts
    assert [node["id"] for node in nodes] == ["B", "A", "s"]
    slow, fast = (f"{node['link']['airtime']:.0%}" for node in nodes[:2])
    assert [line.split() for line in path.splitlines()[1:]] == [
        ["B", "A", "6.5", "2%", slow, "bottleneck"],
        ["A", "s", "39", "0%", fast, "bottleneck"],
    ]
    assert (typo.status, typo.out) == (2, "")
    assert "no node 'Bb'; did you mean 'B'?" in typo.err


def test_a_node_that_never_reported_can_be_asked_about():
    watched = Watched(sketch("s-A A-B"))
    del watched.says["B"]
    watched.next_batch()
    with served(watched) as server:
        assert "Reason      'B' has never" in meshslot("status", server.url, "--node", "B").out


def test_the_status_of_a_released_controller_is_still_read():
    status = busy().status.model_dump(exclude={"scheduler_failures", "unreported", "failing_links"})
    for part, last in ("nodes", "config_ok"), ("batches", "planning_seconds"):
        keys = list(status[part][0])
        status[part] = [{k: one[k] for k in keys[: keys.index(last) + 1]} for one in status[part]]
    status["nodes"][0]["id_conflict"] = True
    old = Status.model_validate(status)
    assert "Two agents have the id 'A'" in status_text(old)
    assert "of 10 ms" in status_text(old)
    assert node_text(old, "B").splitlines()[-1].split() == ["A", "s", "-", "-", "-"]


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
