"""What both scripts do around a command: bad input ends in a line a fault, never in a traceback."""

import os
import sys
from collections.abc import Iterable
from itertools import chain
from typing import Any

import typer

from meshslot_protocol.errors import InputError, printable

_HELP = ["-h", "--help"]


def run_command(app: typer.Typer) -> None:
    # Calling `app` would install typer's tracebacks, which print variables, and with them secrets.
    command = typer.main.get_command(app)
    _hide_types_of_flags(command)
    try:
        try:
            command(help_option_names=_HELP)
        finally:
            print(end="", flush=True)  # `sys.stdout` is None if it was closed at the start
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            tell(f"error: {error}")
        os._exit(2)  # an orderly exit would try the failed output again
    except InputError as error:
        for line in error.lines:
            tell(f"error: {line}")
        sys.exit(2)
    except ModuleNotFoundError as error:
        tell(f"error: this needs {error.name}, which a slim install lacks")
        sys.exit(2)


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


def tell_checked(*doubts: Iterable[str]) -> None:
    """End `--check` on settings that have been read."""
    for doubt in chain(*doubts):
        tell(f"warning: {doubt}")
    print("The settings are good.")


def _hide_types_of_flags(command: Any) -> None:
    """Newer typers print `<bool>` after each flag, as if it took a value."""
    for parameter in command.get_params(typer.Context(command, help_option_names=_HELP)):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _hide_types_of_flags(subcommand)
