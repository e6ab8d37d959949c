"""Whatever is done to a file, it gives a mesh that can be planned, or a one-line refusal."""

import json
import re
from collections import Counter
from random import Random

import pytest

from meshslot_controller.formats.plan_file import plan_to_json, read_plan
from meshslot_controller.planning import plan, verify
from meshslot_protocol.errors import InputError
from support.mesh_files import DUMPS, SAMPLES, read, save

ROUNDS = 250
SCRAPS = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"#&',-.0:;<>[\\]{|}\x1b\x85\xc3\xff"),
    *b"null 1e999 NaN \\ud800 &#0; <![CDATA[ <graph> </node> \xef\xbb\xbf \xe2\x80\xa8".split(),
]
VALUES = [
    *(None, True, -1, 0, 2, 0.5, 10**30, 10**400, float("inf"), float("nan")),
    *("", " ", "hall", "7", "x\ny", "\ud800", "²", "1e3", "50%", "vpn", "0.0.0.0/0"),
    *([], {}, [None], [[]], ["hall"], {"id": {}}, {"nodes": 1}),
]
KEYS = [
    *("id", "type", "properties", "nodes", "links", "collection", "topology", "protocol"),
    *("gateway", "antennas", "demand", "streams", "usable", "csi", "cost", "label", "router_id"),
    *("node_id", "site_name", "vpn", "source_tq", "unreachable", "parents", "packets"),
    *("mbps", "channel", "wired", "signal", "status", "quality", "local_addresses", "wifi", "tq"),
]


def with_bytes_changed(text, random):
    data = bytearray(text.encode(random.choice(["utf-8"] * 9 + ["utf-16"])))
    for _ in range(random.randint(1, 3)):
        start, other = random.randrange(len(data) + 1), random.randrange(len(data) + 1)
        piece = random.choice([b"", random.choice(SCRAPS), data[other : other + 30]])
        data[start : start + random.choice([0, 0, 1, 5, 60])] = piece
    return bytes(data)


def with_words_changed(text, random):
    parts = re.split(r"(\w+)", text)
    for _ in range(random.randint(1, 3)):
        word = random.choice([*parts[1::2], *KEYS, *map(str, VALUES)])
        parts[random.randrange(1, len(parts), 2)] = word
    return "".join(parts).encode(errors="replace")


def with_values_changed(text, random):
    if not text.startswith("{") or "}\n{" in text:
        return with_words_changed(text, random)
    holders = [document := json.loads(text)]
    for holder in holders:
        inside = holder.values() if isinstance(holder, dict) else holder
        holders += [value for value in inside if value and isinstance(value, dict | list)]
    for holder in random.sample(holders, random.randint(1, 2)):
        keys = [*holder, random.choice(KEYS)] if isinstance(holder, dict) else range(len(holder))
        holder[random.choice(keys)] = random.choice(VALUES)
    return json.dumps(document).encode()


def fuzz(text, use, folder, rounds=ROUNDS):
    random, outcomes = Random(text), Counter()
    for _ in range(rounds):
        change = random.choice([with_bytes_changed, with_words_changed, with_values_changed])
        data = change(text, random)
        try:
            said, outcome = use(data), "read"
        except InputError as error:
            said, outcome = [str(error)], "refused"
        except Exception as error:
            error.add_note(repr(data))
            raise
        assert all(line.startswith(str(folder)) and line.isprintable() for line in said), data
        outcomes[outcome] += 1
    assert min(outcomes["read"], outcomes["refused"]) > rounds / 10


@pytest.mark.parametrize("sample", SAMPLES)
def test_meshes(tmp_path, sample):
    def use(data):
        mesh, warnings = read(tmp_path, data)
        assert verify(mesh, plan(mesh, "paper")) == []
        return warnings.splitlines()

    fuzz(SAMPLES[sample], use, tmp_path)


@pytest.mark.parametrize("dump", DUMPS)
def test_dumps(tmp_path, dump):
    text, first = DUMPS[dump]
    fuzz(text, lambda data: read(tmp_path, data, gateways=(first,))[1].splitlines(), tmp_path, 120)


def test_saved_plans(tmp_path):
    mesh, _ = read(tmp_path, SAMPLES["netjson"], uplink_demand=1)

    def use(data):
        found = verify(mesh, read_plan(save(tmp_path, data), mesh.ids))
        return [f"{tmp_path}: {violation}" for violation in found]

    fuzz(json.dumps(plan_to_json(plan(mesh, "paper"))), use, tmp_path)
