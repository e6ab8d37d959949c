"""The `meshslot-agent` command. It imports the daemon late, so that help is instant."""

import typer

from meshslot_agent.cli import run, sense
from meshslot_protocol.command import run_command


def main() -> None:
    app = typer.Typer(add_completion=False)
    app.callback(invoke_without_command=True, epilog=run.EXAMPLE)(run.run)
    app.command(epilog=sense.EXAMPLE)(sense.sense)
    run_command(app)
