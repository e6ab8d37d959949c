"""What both scripts do around a command: bad input ends in one line, never in a traceback."""

import sys

import typer

from meshslot_protocol.errors import InputError, printable


def run_command(app: typer.Typer) -> None:
    # Typer's own tracebacks would print local variables, and with them secrets.
    app.pretty_exceptions_enable = False
    try:
        app()
    except InputError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
    except ModuleNotFoundError as error:
        print(f"error: this needs {error.name}, which a slim install lacks", file=sys.stderr)
        sys.exit(2)
