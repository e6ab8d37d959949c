"""The `meshslot` command. Commands import their heavy parts late, so that help is instant."""

from importlib.metadata import entry_points

import typer

from meshslot_protocol.command import run_command


def main() -> None:
    app = typer.Typer(
        help="Route and TDMA-schedule wireless meshes.",
        epilog="Example: meshslot demo --seconds 10",
        no_args_is_help=True,
    )
    app.callback()(lambda: None)
    for extension in entry_points(group="meshslot.commands"):
        app.add_typer(extension.load())
    run_command(app)
