"""`meshslot simulate`."""

import gc
import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import typer

from meshslot_controller.cli.compiling import compiled_work
from meshslot_controller.cli.controller import Planner
from meshslot_controller.cli.mesh_options import MeshFile, load_mesh, mesh_options
from meshslot_controller.formats import ReadOptions
from meshslot_lab.cli.emulation import (
    Config,
    Load,
    Seed,
    SlotMs,
    emulation_settings,
    numbers_in_words,
)
from meshslot_protocol.command import tell
from meshslot_protocol.errors import InputError
from meshslot_protocol.options import AsJson


@mesh_options
def simulate(
    options: ReadOptions,
    file: MeshFile,
    seconds: Annotated[
        float, typer.Option(metavar="N", help="Virtual time to run, from the first batch.")
    ] = 120,
    seed: Seed = 1,
    faults: Annotated[
        str,
        typer.Option(
            metavar="all|none|NAME,...", help="The faults to inject. A wrong name lists them all."
        ),
    ] = "none",
    load: Load = 0.5,
    carrier_sense: Annotated[
        bool, typer.Option("--carrier-sense", help="Give the nodes Wi-Fi, and not strict radios.")
    ] = False,
    radio_only: Annotated[
        bool,
        typer.Option("--radio-only", help="Wi-Fi, with no management network and no good clocks."),
    ] = False,
    planner: Planner = None,
    slot_ms: SlotMs = None,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Run controllers and agents in virtual time, inject faults, and check the invariants."""
    if not 0 < seconds < math.inf:
        raise InputError(f"--seconds is {seconds:g}, not a number above 0")
    mesh = load_mesh(file, options)
    wifi = mesh.ids if carrier_sense or radio_only else ()
    settings = emulation_settings(config, slot_ms, {"planner": planner}, mesh, wifi=bool(wifi))

    from meshslot_controller.planning import load_kernels
    from meshslot_controller.schedulers import load_scheduler
    from meshslot_lab import simulator

    kinds = _kinds_in(faults, simulator.FAULTS)
    with compiled_work():
        load_kernels("paper" if settings.planner == "paper" else "search")
    if settings.scheduler:
        load_scheduler(settings.scheduler)
    gc.freeze()
    try:
        simulation = simulator.Simulation(
            mesh, settings, seed, load=load, carrier_sensing=wifi, radio_only=radio_only
        )
        summary = simulator.simulate(simulation, seconds, kinds)
    except InputError:
        raise
    except Exception:
        tell(f"seed {seed} failed with an exception")
        raise
    if settings.scheduler:
        failures = (one.scheduler_failures for one in simulation.controllers)
        summary["scheduler_failures"] = sum(failures, Counter[str]())
    print(json.dumps(summary) if as_json else _in_words(summary))
    if summary["failure"]:
        tell(f"seed {seed} failed: {summary['failure']}")
        raise typer.Exit(1)


def _kinds_in(text: str, known: Sequence[str]) -> set[str]:
    names = text.replace("-", "_").replace(",", " ").split()
    for name in names or [text]:
        if name not in ("all", "none", *known):
            raise InputError(f"--faults has {name!r}, not all, none or any of {', '.join(known)}")
    return set(known) if "all" in names else set(names) - {"none"}


def _in_words(summary: Mapping[str, Any]) -> str:
    lines = [numbers_in_words({key: value for key, value in summary.items() if key != "seed"})]
    for key, value in summary.items():
        if value and isinstance(value, Mapping):
            lines.append(f"{key.replace('_', ' ')}: {numbers_in_words(value)}")
    if not summary["failure"]:
        lines.append(f"seed {summary['seed']}: every invariant held")
    return "\n".join(lines)
