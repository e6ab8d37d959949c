"""What the HTTP routes answer, and how little work they do for it."""

import gzip
import http.client
import json
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from meshslot_protocol.messages import Queue
from support.meshes import figure_4, sketch
from support.programs import eventually, require
from support.watched import Watched, served


@pytest.fixture
def watched():
    watched = Watched(figure_4())
    watched.next_batch()
    return watched


def ask(server, path, method="GET", **headers):
    connection = http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=60)
    connection.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    with connection.getresponse() as response:
        answer = response.status, response.headers, response.read()
    connection.close()
    return answer


def test_the_batch_is_what_the_agents_were_told(watched):
    watched.says["s1"]["down"] = {"C": Queue(frames=5, waiting=5)}
    watched.says["H"]["up"] = Queue(frames=3, waiting=3)
    summary = watched.next_batch()
    with served(watched) as server:
        batch = server.json("/batch.json")
    assert summary.model_dump().items() <= batch.items()
    shown, told, names = Counter(), Counter(), batch["nodes"]
    for slot, sender, receiver, _, frames in batch["transmissions"]:
        way = "down" if slot < batch["downlink_slots"] else "up"
        shown[slot, way, names[sender], names[receiver]] += frames
    for node, table in watched.tables.items():
        for duty in table.duties:
            for grant in duty.send:
                told[duty.slot, duty.direction, node, grant.peer] += grant.frames
    assert shown == told
    assert {way for _, way, _, _ in shown} == {"down", "up"}


def test_an_empty_mesh_has_every_answer():
    with served(Watched(sketch(""))) as server:
        assert server.json("/status.json")["nodes"] == []
        assert server.json("/topology.json")["nodes"] == []
        assert server.json("/batch.json") is None
        assert server.json("/page/map.json") == {"nodes": [], "links": []}


def test_nothing_can_be_changed_and_only_the_page_is_served(watched):
    with served(watched) as server:
        for path in "/", "/status.json", "/metrics":
            assert ask(server, path, "POST")[0] == 405
        assert ask(server, "/page/../web.py")[0] == ask(server, "/page/nothing.js")[0] == 404
        policy = ask(server, "/")[1]["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


def test_answers_are_packed_and_not_sent_again_until_they_change(watched):
    with served(watched) as server:
        _, headers, plain = ask(server, "/batch.json")
        assert gzip.decompress(ask(server, "/batch.json", Accept_Encoding="br, gzip")[2]) == plain
        assert ask(server, "/batch.json", If_None_Match=headers["ETag"])[0] == 304
        number = server.call(watched.next_batch).number
        newer = ask(server, "/batch.json", If_None_Match=headers["ETag"])[2]
    assert json.loads(newer)["number"] == number


def test_a_status_that_is_written_later_shows_the_moment_that_it_was_asked(watched):
    later, then = watched.read(), watched.status
    watched.says["H"]["up"] = Queue(frames=3)
    del watched.says["C"]
    watched.run(6)
    assert later() == then != watched.status


def test_a_crowd_shares_the_work(watched):
    read = watched.read
    watched.read = lambda: time.sleep(0.1) or read()
    with served(watched) as server, ThreadPoolExecutor(30) as crowd:
        answers = list(crowd.map(server.json, ["/status.json"] * 30))
    assert all(len(answer["nodes"]) == 11 for answer in answers)
    assert watched.readings <= 10


def test_the_loop_goes_on_while_a_batch_is_written_and_it_is_written_once(watched, monkeypatch):
    begun, release = [], threading.Event()
    slow = "meshslot_controller.daemon.web.batch_json"
    monkeypatch.setattr(slow, lambda *batch: begun.append(batch) or release.wait(30))
    with served(watched) as server, ThreadPoolExecutor(1) as client:
        answer = client.submit(server.json, "/batch.json")
        eventually(lambda: begun)
        assert ask(server, "/healthz")[2] == b"ok: leader\n"
        release.set()
        assert answer.result() is server.json("/batch.json") is True
    assert len(begun) == 1


def test_a_node_that_is_down_keeps_its_place_and_a_new_one_gets_one():
    watched = Watched(sketch("s-A A-B s-C"))
    del watched.says["C"]
    watched.next_batch()
    with served(watched) as server:
        before = server.json("/page/map.json")
        assert [node[0] for node in before["nodes"]] == ["A", "B", "s"]
        del watched.says["A"]
        server.call(watched.run, 5)
        assert server.json("/page/map.json") == before
        watched.says["C"] = {}
        server.call(watched.run, 1)
        after = server.json("/page/map.json")
    assert len({(x, y) for _, x, y in after["nodes"]}) == 4
    assert after["links"] == [[0, 1], [0, 3], [2, 3]]


def test_a_layout_that_fails_is_an_error_of_the_map_alone(watched, monkeypatch, caplog):
    monkeypatch.setattr("sys.executable", require("false"))
    with served(watched) as server:
        assert ask(server, "/page/map.json")[::2] == (500, b"cannot lay out the map\n")
        assert server.json("/status.json")["role"] == "leader"
    assert "cannot lay out the map: status 1" in caplog.text
