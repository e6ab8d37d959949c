"""What a reload takes, keeps and names."""

import asyncio
import logging
import os
from pathlib import Path

import pytest

from meshslot_agent import settings as agent
from meshslot_controller import settings as controller
from meshslot_protocol.reloading import Config

LOG = logging.getLogger("test")
WHOLE = '# The slots.\nguard_ms = 0.2\nslot_ms = 20\ngateways = ["g"]\n'


def loaded(file, text=WHOLE):
    file.write_text(text)
    return Config(controller.ControllerSettings, file, {}, controller.LIVE_SETTINGS)


@pytest.mark.parametrize("text", [WHOLE, WHOLE.replace("The slots.\n", "Edited.\n#\n")])
def test_a_file_that_is_cut_inside_a_setting_is_never_taken(tmp_path, text):
    config = loaded(file := tmp_path / "config.toml")
    before = config.settings
    cuts = [n for n in range(text.index("guard"), len(text)) if "\n" not in text[n - 1 : n + 1]]
    for length in 0, *cuts:
        file.write_text(text[:length])
        config.reload(LOG)
        assert (config.ok, config.settings) == (False, before), text[:length]


@pytest.mark.parametrize(
    "text",
    [
        WHOLE.replace("20", "2"),
        WHOLE.replace('gateways = ["g"]\n', ""),
        WHOLE.rstrip(),
        WHOLE + 'planner = "paper"',
    ],
)
def test_an_edit_ends_in_the_settings_of_a_restart(tmp_path, text):
    config = loaded(file := tmp_path / "config.toml")
    restarted = loaded(file, text)
    config.reload(LOG)
    assert (config.ok, config.needs_restart, config.settings) == (True, [], restarted.settings)


def test_what_needs_a_restart_is_named_until_it_is_changed_back(tmp_path):
    config = loaded(file := tmp_path / "config.toml")
    file.write_text(WHOLE + 'mesh = "other"\nhttp = "127.0.0.1:1"\nmax_nodes = 9\n')
    for _ in range(2):
        config.reload(LOG)
        assert config.needs_restart == ["mesh", "http"]
        assert (config.settings.mesh, config.settings.max_nodes) == ("default", 9)
    file.write_text(WHOLE)
    config.reload(LOG)
    assert config.needs_restart == []


@pytest.mark.parametrize("key", ["password_file", "mesh_key_file"])
def test_a_new_secret_in_the_same_file_is_named(tmp_path, key):
    secret, file = tmp_path / "secret", tmp_path / "config.toml"
    secret.write_text("a" * 32)
    file.write_text(f'{key} = "secret"\n')
    config = Config(agent.AgentSettings, file, {}, agent.LIVE_SETTINGS)
    secret.write_text("b" * 32)
    config.reload(LOG)
    assert (config.ok, config.needs_restart) == (True, [key])


def test_an_edit_during_the_start_is_not_lost(tmp_path):
    config, applied = loaded(file := tmp_path / "config.toml"), []
    file.write_text(WHOLE.replace("20", "30"))

    async def start():
        config.reload_on_sighup(applied.append, LOG)

    asyncio.run(start())
    assert [settings.slot_ms for settings in applied] == [30]


def test_the_text_that_is_checked_for_a_cut_is_the_text_that_is_taken():
    """A pipe stands in for a file that changes between two readings."""
    reading, writing = os.pipe()
    os.write(writing, WHOLE.encode())
    os.close(writing)
    with os.fdopen(reading):
        config = Config(controller.ControllerSettings, Path(f"/dev/fd/{reading}"), {}, ())
    assert config.settings.slot_ms == 20


def test_a_last_line_without_its_end_and_a_misspelt_variable_are_doubted(tmp_path, monkeypatch):
    for name in "SLOT_MS", "AGENT_PASSWORD_FILE", "SERVICE_HOST":
        monkeypatch.setenv(f"MESHSLOT_{name}", "20")
    assert list(loaded(file := tmp_path / "config.toml").doubts()) == []
    monkeypatch.setenv("MESHSLOT_GUARDMS", "1")
    assert list(loaded(file, WHOLE + "batch_slots = 20").doubts()) == [
        f"{file} does not end with a line break; is it cut off?",
        "MESHSLOT_GUARDMS is ignored; did you mean MESHSLOT_GUARD_MS?",
    ]
