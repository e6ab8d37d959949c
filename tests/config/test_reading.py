"""Config and secret files as people really save them."""

import json
from random import Random

import pytest

from meshslot_agent.settings import AgentSettings
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.errors import InputError
from meshslot_protocol.reloading import Config
from support.fuzzing import damaged, distorted

SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "no last line break": lambda text: text.rstrip().encode(),
    "spaces and empty lines": lambda text: text.replace("\n", " \n\n").encode(),
}
KEY = "0123456789abcdef-secret"


def load(folder, kind, data):
    file = folder / "config.toml"
    file.write_bytes(data if isinstance(data, bytes) else data.encode())
    return Config(kind, file, {}, ()).settings


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_files_mean_the_same_however_they_are_saved(tmp_path, save):
    (tmp_path / "secret").write_bytes(save(f"{KEY}\n"))
    text = 'node = "Küche 1"\npassword_file = "secret"\nmesh_key_file = "secret"\n'
    settings = load(tmp_path, AgentSettings, save(text))
    assert settings.node == "Küche 1"
    assert (settings.read_password(), settings.read_mesh_key()) == (KEY, KEY.encode())


@pytest.mark.parametrize(
    ("kind", "key", "written", "meant"),
    [
        (AgentSettings, "node", "17", "17"),
        (AgentSettings, "node", "1.10", "1.10"),
        (AgentSettings, "gateway", '"true"', True),
        (AgentSettings, "gateway", '"no"', False),
        (AgentSettings, "antennas", '"2"', 2),
        (AgentSettings, "antennas", "2.0", 2),
        (AgentSettings, "csi_chip", "4339", "4339"),
        (AgentSettings, "log_level", '"DEBUG"', "debug"),
        (ControllerSettings, "gateways", "7", ("7",)),
        (ControllerSettings, "gateways", "[7, 1.10]", ("7", "1.10")),
        (ControllerSettings, "slot_ms", '"12.5"', 12.5),
        (ControllerSettings, "max_lead_ms", "1_200.5", 1200.5),
        (ControllerSettings, "brokers", '"mqtt://a:1, mqtt://b:2"', ("mqtt://a:1", "mqtt://b:2")),
    ],
)
def test_values_as_people_write_them(tmp_path, kind, key, written, meant):
    assert getattr(load(tmp_path, kind, f"{key} = {written}\n"), key) == meant


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "the file is empty"),
        ("slotms = 10", "unknown key 'slotms'; did you mean 'slot_ms'"),
        ("[controller]\nslot_ms = 10", "unknown key 'controller'"),
        ("slot_ms = true", "slot_ms: Input should be a valid number"),
        ("slot_ms = nan", "slot_ms: Input should be a finite number"),
        ("slot_ms = 1\nslot_ms = 2\n", "line 2"),
        ("guard_ms = 5", "guard_ms is 5, over a fifth of slot_ms"),
        ("max_nodes = " + "9" * 5000, "digits"),
        ("gateways = " + "[" * 5000, "nested too deeply"),
        ('networks = ["10.77.0.1/16"]', r"networks\[0\]: 10.77.0.1/16 has host bits set"),
        ('ca_file = "ca.crt"', "need brokers that start with mqtts://"),
        ('password_file = "absent"', "absent: No such file"),
        ('password_file = "a\\u0000b"', "null byte"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_config_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, ControllerSettings, text)


@pytest.mark.parametrize(
    ("text", "secret", "words"),
    [
        (f'password = "{KEY}"', "", "did you mean 'password_file'"),
        (f"password = {KEY}", "", "line 1"),
        (f'brokers = ["mqtts://me:{KEY}@host"]', "", "takes no password"),
        (f'brokers = ["mqtts://host?password={KEY}"]', "", "takes no password"),
        ('password_file = "secret"', "\n", "the secret alone"),
        ('password_file = "secret"', f"me\n{KEY}\n", "the secret alone"),
        ('password_file = "secret"', f"{KEY}\xe4.", "a secret is text"),
        ('mesh_key_file = "secret"', KEY[:15], "at least 16 bytes"),
        ('brokers = "mqtts://host"\nca_file = "secret"', KEY, "ca_file .* not PEM"),
        ('brokers = "mqtts://host"\nca_file = "secret"', "", "ca_file .* not PEM"),
        ('brokers = "mqtts://host"\ncert_file = "secret"', KEY, "cert_file .* not PEM"),
    ],
)
def test_a_misplaced_or_bad_secret_is_refused_without_being_shown(tmp_path, text, secret, words):
    (tmp_path / "secret").write_text(secret, encoding="latin-1")
    with pytest.raises(InputError, match=words) as error:
        load(tmp_path, AgentSettings, text)
    assert KEY[:15] not in str(error.value)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


@pytest.mark.parametrize("kind", [AgentSettings, ControllerSettings])
@pytest.mark.parametrize("seed", range(2))
def test_a_fuzzed_config_is_read_or_refused(tmp_path, kind, seed):
    random, read = Random(seed), 0
    (tmp_path / "secret").write_text(KEY)
    whole = kind().model_dump(mode="json") | {"password_file": "secret"}
    whole |= (
        {"gateways": ["g"], "networks": ["10.0.0.0/8"]}
        if kind is ControllerSettings
        else {
            "node": "r",
            "sensing": "static",
            "listen": "127.0.0.1:4747",
            "neighbours": {"g": "10.0.0.1"},
            "names": ["02:00:5e:00:00:01=g"],
            "csi_files": {"g": "g.dat"},
            "addresses": ["10.77.0.2"],
            "wired_address": "192.0.2.1",
        }
    )
    for _ in range(150):
        values = distorted(whole, random)
        text = "".join(f"{k} = {toml(v)}\n" for k, v in values.items() if v is not None)
        data = text.encode(errors="replace")
        try:
            load(tmp_path, kind, damaged(data, random) if random.random() < 0.3 else data)
            read += 1
        except InputError:
            pass
    assert 0 < read < 150


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ('# ours\nmesh =\u00a0"a"', "line 2, column 7.: retype the no-break space"),
        ("mesh = \u201ca\u201d", "retype the left double quotation mark"),
        ('```toml\nmesh = "a"\n```', "remove the backticks"),
    ],
)
def test_a_mark_that_came_with_pasting_is_named(tmp_path, text, cure):
    (file := tmp_path / "pasted.toml").write_text(text, "utf-8")
    with pytest.raises(InputError, match=cure):
        ControllerSettings.load(file, {})
