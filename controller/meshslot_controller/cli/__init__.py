"""The `meshslot` command. Commands import their heavy parts late, so that help is instant."""

import io
import sys
from importlib.metadata import entry_points, version
from typing import Annotated

import typer

from meshslot_controller.cli import capacity, compare, controller, evaluate, plan, status, verify
from meshslot_protocol.command import run_command


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"meshslot {version('meshslot')}")
        raise typer.Exit


def _global_options(
    _: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks is no reason to lose the plan.
        sys.stdout.reconfigure(errors="backslashreplace")
    app = typer.Typer(
        help="Route and TDMA-schedule wireless meshes.",
        epilog="Example: meshslot demo --seconds 10",
        no_args_is_help=True,
        callback=_global_options,
    )
    app.command(epilog="Example: meshslot controller --broker mqtt://10.0.0.1:1883 --gateway roof")(
        controller.controller
    )
    app.command(epilog="Example: meshslot plan mesh.json --antennas 2")(plan.plan)
    app.command(epilog="Example: meshslot capacity mesh.json --plot map.png")(capacity.capacity)
    app.command(epilog="Example: meshslot verify mesh.json plan.json")(verify.verify)
    app.command(epilog="Example: meshslot status 10.0.0.1:9780")(status.status)
    app.command(epilog="Example: meshslot evaluate --quick --out results")(evaluate.evaluate)
    app.command(epilog="Example: meshslot compare *.json --planner search --planner mine:greedy")(
        compare.compare
    )
    for extension in entry_points(group="meshslot.commands"):
        app.add_typer(extension.load())
    run_command(app)
