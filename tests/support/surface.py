"""What the importable meshslot offers, by name. As a script it describes another tree's as JSON."""

import importlib
import inspect
import json
import sys
from typing import Literal, get_args, get_origin
from unittest.mock import patch

import typer

from meshslot_agent import settings as agent
from meshslot_controller import settings as controller
from meshslot_protocol.topics import AgentTopic, Topics


def surface(packages):
    """A callable comes with its parameters, and any other name with None."""
    found = dict.fromkeys([*_flags(), *_settings(), *_topics()])
    for package in packages:
        module = importlib.import_module(package)
        for name in getattr(module, "__all__", dir(module)):
            found |= _described(f"{package}.{name}", getattr(module, name))
    return found


def _described(path, value):
    found = {path: _parameters(value)}
    if get_origin(value) is Literal:
        found |= {f"{path} {choice!r}": None for choice in get_args(value)}
    for base in value.__mro__ if inspect.isclass(value) else ():
        if base.__module__.startswith("meshslot"):
            for name in *vars(base), *inspect.get_annotations(base):
                if not name.startswith(("_", "model_")):
                    found[f"{path}.{name}"] = _parameters(getattr(value, name, None))
    return found


def _parameters(value):
    if not (inspect.isfunction(value) or inspect.ismethod(value) or inspect.isclass(value)):
        return None
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:
        return None
    return {
        one.name: {
            "place": None if one.kind is one.KEYWORD_ONLY else place,
            "required": one.default is one.empty,
        }
        for place, one in enumerate(parameters)
    }


def _flags():
    def of(path, command):
        for option in command.params:
            yield from (f"{path} {flag}" for flag in option.opts + option.secondary_opts)
        for name, inner in getattr(command, "commands", {}).items():
            yield from of(f"{path} {name}", inner)

    for script, package in ("meshslot", "controller"), ("meshslot-agent", "agent"):
        cli = importlib.import_module(f"meshslot_{package}.cli")
        with patch.object(cli, "run_command") as run:
            cli.main()
        yield from of(script, typer.main.get_command(run.call_args.args[0]))


def _settings():
    for module, model in (agent, agent.AgentSettings), (controller, controller.ControllerSettings):
        prefix = model.model_config["env_prefix"]
        for key, field in model.model_fields.items():
            yield f"{prefix}{key}"
            kind = controller.LivePlanner if key == "planner" else field.annotation
            if get_origin(kind) is Literal:
                yield from (f"{prefix}{key} = {one!r}" for one in get_args(kind))
        yield from (f"{prefix}{key} reloads" for key in module.LIVE_SETTINGS)


def _topics():
    topics = Topics("a/mesh")
    return [topics.lease, *(topics.of("a node", kind) for kind in get_args(AgentTopic))]


if __name__ == "__main__":
    json.dump(surface(sys.argv[1:]), sys.stdout)
