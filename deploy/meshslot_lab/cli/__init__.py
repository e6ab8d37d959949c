"""The commands that the lab adds to `meshslot`."""

import typer

commands = typer.Typer()
