"""Writing a daemon's settings to a file."""

import json
from collections.abc import Mapping
from pathlib import Path


def write_toml(file: Path, settings: Mapping[str, object]) -> None:
    lines = (f"{key} = {_toml(value)}\n" for key, value in settings.items())
    file.write_text("".join(lines), encoding="utf-8")


def _toml(value: object) -> str:
    """JSON's strings, numbers and arrays are TOML's too, but for the delete character."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")
