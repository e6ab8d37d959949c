"""`meshslot-agent sense`: print what the radio senses, without a broker."""

import json
from pathlib import Path
from typing import Annotated

import typer

from meshslot_protocol.command import tell
from meshslot_protocol.options import AsJson

EXAMPLE = "Example: meshslot-agent sense --interface mesh0 --csi B=/run/csi/b.dat"


def sense(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE",
            help="Saved output of `iw dev X station dump` or `iw phy`, or a CSI capture.",
            readable=False,
        ),
    ] = None,
    interface: Annotated[
        str | None, typer.Option(metavar="NAME", help="Ask iw about this interface.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The agent's settings.", readable=False)
    ] = None,
    csi: Annotated[
        list[str] | None,
        typer.Option(metavar="ID=FILE", help="A neighbour's CSI capture. May be repeated."),
    ] = None,
    chip: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A Nexmon chip: 4339, 43455c0, 4358 or 4366c0."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Print the neighbours, antennas and channels that this node senses. It needs no broker."""
    import asyncio

    from meshslot_agent.sensing.snapshot import snapshot_lines, take_snapshot
    from meshslot_agent.settings import AgentSettings

    flags = {"interface": interface, "csi_files": csi or None, "csi_chip": chip}
    settings = AgentSettings.load(config, flags)
    snapshot = asyncio.run(take_snapshot(settings, next(iter(settings.radios), None), files or []))
    for note in snapshot.notes:
        tell(f"note: {note}")
    if as_json:
        print(json.dumps(snapshot.as_json()))
    else:
        print("\n".join(snapshot_lines(snapshot)))
