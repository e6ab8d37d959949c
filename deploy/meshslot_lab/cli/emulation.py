"""The options of the commands that emulate a mesh."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from meshslot_controller.settings import ControllerSettings

Load = Annotated[
    float, typer.Option(metavar="X", help="Traffic; 1 saturates the mesh under the paper planner.")
]
Planner = Annotated[
    str | None, typer.Option(metavar="search|paper", help="The planner.", show_default="search")
]
SlotMs = Annotated[
    float | None,
    typer.Option(
        metavar="MS", help="The length of a slot; the guard is a tenth.", show_default="10"
    ),
]
Config = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The controller's settings.", readable=False)
]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of all that is random.")]


def emulation_settings(
    config: Path | None, slot_ms: float | None, flags: Mapping[str, object]
) -> "ControllerSettings":
    from meshslot_controller.settings import ControllerSettings
    from meshslot_protocol.limits import MAX_NODES

    timing = {} if slot_ms is None else {"slot_ms": slot_ms, "guard_ms": slot_ms / 10}
    settings = ControllerSettings.load(config, {**flags, **timing})
    settings.check_files()
    # Emulated packets fill a frame each, so small frames save copying and change nothing else.
    return settings.model_copy(update={"slot_bytes": 256, "max_nodes": MAX_NODES})
