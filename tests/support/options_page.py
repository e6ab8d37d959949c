"""Prints docs/options.md from the daemons' settings models and their commands' flags."""

import sys
import textwrap
from functools import cache
from typing import Literal, get_args, get_origin
from unittest.mock import patch

import typer

import meshslot_agent.cli
import meshslot_controller.cli
from meshslot_agent import settings as agent
from meshslot_controller import settings as controller
from meshslot_protocol.settings import DaemonSettings

COMMAND = "PYTHONPATH=tests .venv/bin/python -m support.options_page > docs/options.md"
HEAD = f"""\
<!-- {COMMAND} -->
# Options

Each setting is a key of the TOML file that `--config` names. It is also an environment variable:
`MESHSLOT_` or `MESHSLOT_AGENT_` and the key in capitals, with commas in lists. Flags override the
environment, which overrides the file. Defaults are in brackets. † marks what a
[reload](deploy.md#changing-the-settings) cannot change.
"""
_UNITS = {
    "ms": "ms",
    "db": "dB",
    "dbm": "dBm",
    "mb": "MB",
    "bytes": "bytes",
    "mtu": "bytes",
    "slots": "slots",
}


@cache
def scripts():
    """Give each script's command tree, as its `main` builds it."""
    found = {}
    for name, cli in ("meshslot", meshslot_controller.cli), ("meshslot-agent", meshslot_agent.cli):
        with patch.object(cli, "run_command") as run:
            cli.main()
        found[name] = typer.main.get_command(run.call_args.args[0])
    return found


def _flags(command, keys):
    """Give the flag of each key that has one. That of a list is in the singular."""
    flags = {}
    for option in command.params:
        if option.name not in ("config", "check"):
            (key,) = {option.name + plural for plural in ("", "s", "es")} & set(keys)
            turns_off = keys[key].default is True
            flags[key] = (option.secondary_opts if turns_off else option.opts)[0]
    return flags


def _default(key, field):
    value = field.default
    if field.default_factory or value is None or value in ((), {}):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:g} {_UNITS.get(key.rpartition('_')[2], '')}".rstrip()
    return ", ".join(f"`{item}`" for item in ([value] if isinstance(value, str) else value))


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _entry(key, field, flag, live):
    assert field.description, f"{key} has no docstring"
    names = f"`{key}`{'' if live else '†'}" + (f", `{flag}`" if flag else "")
    default = _default(key, field)
    others = ", ".join(
        f"`{choice}`"
        for choice in _choices(field.annotation)
        if f"`{choice}`" not in default + field.description
    )
    values = f"{default}; or {others}" if default and others else default
    meaning = " ".join(field.description.split())
    meaning += f" One of {others}." if others and not default else ""
    text = f"- {names} ({values}): {meaning}" if values else f"- {names}: {meaning}"
    return textwrap.fill(text, 100, subsequent_indent="  ", break_on_hyphens=False) + "\n"


def _entries(module, model, command):
    fields = model.model_fields
    flags = _flags(command, fields)
    return {
        key: _entry(key, field, flags.get(key), key in module.LIVE_SETTINGS)
        for key, field in fields.items()
    }


def options_page():
    daemon = scripts()["meshslot"].commands["controller"]
    of_agent = _entries(agent, agent.AgentSettings, scripts()["meshslot-agent"])
    of_controller = _entries(controller, controller.ControllerSettings, daemon)
    shared = {key: of_agent.pop(key) for key in DaemonSettings.model_fields}
    assert shared == {key: of_controller.pop(key) for key in shared}
    sensing = {key: of_agent.pop(key) for key in agent.SensingSettings.model_fields}
    sections = {
        "Both daemons": shared,
        "Controller": of_controller,
        "Agent": of_agent,
        "Agent: sensing": sensing,
    }
    return HEAD + "".join(
        f"\n## {title}\n\n{''.join(entries.values())}" for title, entries in sections.items()
    )


if __name__ == "__main__":
    sys.stdout.write(options_page())
