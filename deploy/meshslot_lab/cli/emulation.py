"""What the commands that emulate a mesh have in common."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from meshslot_controller.planning import Mesh
    from meshslot_controller.settings import ControllerSettings

Load = Annotated[
    float, typer.Option(metavar="X", help="Traffic; 1 saturates the mesh under the paper planner.")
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
    config: Path | None,
    slot_ms: float | None,
    flags: Mapping[str, object],
    mesh: "Mesh | None" = None,
    *,
    wifi: bool = False,
) -> "ControllerSettings":
    """A `mesh` that states rates runs by them, unless the user has stated the slots."""
    from meshslot_controller.settings import ControllerSettings
    from meshslot_lab.links import has_rates
    from meshslot_protocol.limits import MAX_NODES

    settings = ControllerSettings.load(config, {**flags, **slot_flags(slot_ms)})
    settings.check_files()
    if wifi or (mesh and has_rates(mesh) and not settings.states_slots):
        return settings.model_copy(update={"max_nodes": MAX_NODES})
    # Emulated packets fill a frame each, so small frames save copying and change nothing else.
    return settings.model_copy(update={"slot_bytes": 256, "max_nodes": MAX_NODES})


def slot_flags(slot_ms: float | None, guard_ms: float | None = None) -> dict[str, float | None]:
    if guard_ms is None and slot_ms is not None:
        guard_ms = slot_ms / 10
    return {"slot_ms": slot_ms, "guard_ms": guard_ms}


def numbers_in_words(summary: Mapping[str, object]) -> str:
    numbers = ((key, n) for key, n in summary.items() if isinstance(n, int | float))
    return ", ".join(f"{key.replace('_', ' ')} {n:,}" for key, n in numbers)
