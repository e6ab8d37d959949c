import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meshslot_protocol.messages import Duty, Grant, RejectedError, Report, Stamp, Table
from meshslot_protocol.topics import Topics

REPORT = {"version": 1, "node": "A", "boot": 1, "connection": 1, "sequence": 1, "time": 5.0}


def table(stamp, *duties):
    sizes = {"slot_ms": 10, "guard_ms": 1, "slot_bytes": 512, "slots": 4}
    return Table(version=1, boot=1, peers={"B": 2}, duties=duties, **sizes, **stamp._asdict())


@settings(derandomize=True, deadline=None)
@given(st.text(min_size=1), st.text(min_size=1))
def test_any_name_is_one_plain_level_of_a_topic(mesh, node):
    topic = Topics(mesh).of(node, "report")
    assert topic.startswith("meshslot/v1/")
    assert topic.count("/") == 5
    assert not set(topic) & set("+# \0$")
    assert Topics(mesh).parse(topic) == (node, "report")
    assert Topics(mesh + "x").parse(topic) is None


def test_a_node_has_only_one_topic():
    assert Topics("m").parse("meshslot/v1/m/agents/%41/report") is None


def test_keys_of_a_later_release_are_ignored():
    assert Report.decode(json.dumps(REPORT | {"battery": 3}).encode()) == Report(**REPORT)


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"version": 2}, "version"),
        ({"sequence": "1"}, "sequence"),
        ({"time": float("nan")}, "time"),
        ({"neighbours": [{"id": ""}]}, r"neighbours\[0\].id"),
        ({"prefixes": ["0.0.0.0/0"]}, r"prefixes\[0\]"),
    ],
)
def test_a_bad_report_names_the_place(change, place):
    with pytest.raises(RejectedError, match=f"^{place}: ") as refusal:
        Report.decode(json.dumps(REPORT | change).encode())
    assert refusal.value.reason == "malformed"


def test_a_stamped_draft_is_the_whole_table():
    duty = Duty(1, "down", send=(Grant("B", 'a/"ü"', 2),), cancel={"C": 1})
    stamp = Stamp(3, 4, 1.8e9, 1.8e9 + 0.123456, 1.8e9 + 1)
    assert Table.decode(stamp.complete(table(Stamp(), duty).draft())) == table(stamp, duty)


@pytest.mark.parametrize(
    ("duty", "cause"),
    [
        ({"slot": 4}, "inside the batch"),
        ({"send": [{"peer": "X", "router": "B"}]}, "no peer"),
        ({"send": [{"peer": "B", "router": "B", "frames": 0}]}, "frames"),
        ({side: [{"peer": "B", "router": "B"}] for side in ("send", "receive")}, "both"),
    ],
)
def test_a_table_that_cannot_be_followed_is_refused(duty, cause):
    fields = json.loads(table(Stamp()).encode())
    fields["duties"] = [{"slot": 0, "direction": "down"} | duty]
    with pytest.raises(RejectedError, match=cause):
        Table.decode(json.dumps(fields).encode())
