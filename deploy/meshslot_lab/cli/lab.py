"""`meshslot lab`"""

from typing import Annotated

import typer

from meshslot_controller.cli.controller import Planner
from meshslot_controller.cli.mesh_options import MeshFile, load_mesh, mesh_options
from meshslot_controller.formats import ReadOptions
from meshslot_lab.cli.emulation import SlotMs, slot_flags
from meshslot_protocol.command import tell
from meshslot_protocol.options import AsJson


@mesh_options
def lab(
    mesh_file: MeshFile,
    options: ReadOptions,
    slot_ms: SlotMs = None,
    guard_ms: Annotated[
        float | None, typer.Option(metavar="MS", help="The guard time, if not a tenth of a slot.")
    ] = None,
    slot_bytes: Annotated[int | None, typer.Option(metavar="N", help="A frame's size.")] = None,
    planner: Planner = None,
    as_json: AsJson = False,
    radio_only: Annotated[
        bool,
        typer.Option("--radio-only", help="Give nodes Wi-Fi-like radios and no other network."),
    ] = False,
) -> None:
    """Run a mesh with real agents and real IP traffic, in network namespaces. It needs root.

    It prints how to try it once traffic flows, and removes everything on Ctrl-C.
    """
    import asyncio

    from meshslot_controller.settings import ControllerSettings
    from meshslot_lab.namespaces.foreground import run_lab
    from meshslot_lab.namespaces.network import check_requirements

    check_requirements()
    flags = {**slot_flags(slot_ms, guard_ms), "slot_bytes": slot_bytes, "planner": planner}
    settings = ControllerSettings.load(None, flags)
    mesh = load_mesh(mesh_file, options)
    tell(f"Starting {len(mesh.ids)} agents.")
    asyncio.run(run_lab(mesh, settings, as_json=as_json, radio_only=radio_only))
