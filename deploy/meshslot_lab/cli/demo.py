"""`meshslot demo`."""

import contextlib
import dataclasses
import json
import math
import socket
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from meshslot_controller.cli.compiling import compiled_work
from meshslot_controller.cli.controller import Http, Planner
from meshslot_controller.cli.mesh_options import MESH_HELP, load_mesh, mesh_options
from meshslot_controller.formats import ReadOptions
from meshslot_lab.cli.emulation import (
    Config,
    Load,
    Seed,
    SlotMs,
    emulation_settings,
    numbers_in_words,
)
from meshslot_protocol.errors import InputError
from meshslot_protocol.options import AsJson, Brokers

if TYPE_CHECKING:
    from meshslot_controller.settings import ControllerSettings

_NODES, _GATEWAYS, _ANTENNAS = 60, 4, 3
_LEAD_MS_PER_NODE, _LONGEST_LEAD_MS = 3.0, 20_000.0


@mesh_options
def demo(
    context: typer.Context,
    options: ReadOptions,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="MESH", help=f"{MESH_HELP} Without it, one is generated.", readable=False
        ),
    ] = None,
    seconds: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="How long to run from the first batch.", show_default="until Ctrl-C"
        ),
    ] = None,
    load: Load = 0.5,
    broker: Brokers = None,
    http: Http = None,
    planner: Planner = None,
    slot_ms: SlotMs = None,
    config: Config = None,
    medium: Annotated[
        Literal["counting", "sinr"],
        typer.Option(help="Count streams against antennas, or emulate channels and noise."),
    ] = "counting",
    snr_db: Annotated[
        float | None,
        typer.Option(metavar="DB", help="The sinr medium's mean SNR.", show_default="30"),
    ] = None,
    cancel: Annotated[
        bool, typer.Option(help="Whether nodes in the sinr medium cancel their interference.")
    ] = True,
    seed: Seed = 1,
    as_json: AsJson = False,
) -> None:
    """Run a whole mesh on this machine: broker, controller, an agent a node, and traffic."""
    if seconds is not None and not seconds > 0:
        raise InputError(f"--seconds is {seconds:g}, not above 0")
    if medium != "sinr" and (snr_db is not None or not cancel):
        raise InputError("--snr-db and --no-cancel need --medium sinr")
    if snr_db is not None and not -100 <= snr_db <= 100:
        raise InputError(f"--snr-db is {snr_db:g}, not -100 to 100")
    if not file and dataclasses.replace(options, antennas=ReadOptions.antennas) != ReadOptions():
        raise InputError("of the options for reading a mesh, only --antennas works without a file")
    flags = {"brokers": broker or None, "http": http, "planner": planner}
    settings_for = partial(emulation_settings, config, flags=flags)
    settings = settings_for(slot_ms)
    mesh = load_mesh(file, options) if file else None

    import asyncio
    import logging

    from meshslot_controller.planning import field_mesh, load_kernels
    from meshslot_controller.schedulers import load_scheduler
    from meshslot_lab.demo.display import LiveDisplay, QuietDisplay
    from meshslot_lab.demo.pace import keeps_up, playable_slot_ms
    from meshslot_lab.demo.run import run_demo
    from meshslot_lab.medium import CountingPhysics
    from meshslot_lab.medium.sinr import DEFAULT_SNR_DB, SinrPhysics

    with compiled_work():
        load_kernels("paper")
    if settings.scheduler:
        load_scheduler(settings.scheduler)
    source = context.get_parameter_source("antennas")
    antennas = options.antennas if source and source.name != "DEFAULT" else _ANTENNAS
    mesh = mesh or field_mesh(_NODES, _GATEWAYS, seed, antennas=antennas)
    display = QuietDisplay() if as_json else LiveDisplay(file.name if file else "generated mesh")
    in_slots, settings, linger = settings, settings_for(slot_ms, mesh=mesh), 0.0
    if "slot_ms" not in settings.model_fields_set and not keeps_up(mesh, settings):
        settings = settings_for(playable_slot_ms(mesh, in_slots))
        linger = settings.longest_batch_seconds  # At that pace a packet takes seconds.
        display.say(
            f"One process plays all {len(mesh.ids):,} agents, so the pace is slower: one packet "
            f"in each slot of {settings.slot_ms:g} ms. --slot-ms sets it. The first batch waits "
            f"for {settings.longest_batch_seconds:g} s or more."
        )
    settings = _with_demo_defaults(settings, len(mesh.ids))
    logging.getLogger("meshslot").addHandler(display)
    sinr = None
    if medium == "sinr":
        snr_db = DEFAULT_SNR_DB if snr_db is None else snr_db
        sinr = SinrPhysics(mesh, snr_db, cancelling=cancel, seed=seed)
    physics, equip = (sinr, sinr.radio) if sinr else (CountingPhysics(mesh), None)
    seconds = seconds or math.inf
    with contextlib.closing(display):
        summary, fates = asyncio.run(
            run_demo(
                mesh,
                settings,
                physics,
                equip,
                display,
                load=load,
                seconds=seconds,
                seed=seed,
                linger=linger,
            )
        )
    if sinr:
        summary["lost_to_noise"] = fates["noise"]
        for direction, db in sorted(sinr.worst_interference_db.items()):
            summary[f"interference_{direction}_db"] = math.ceil(db)
    print(json.dumps(summary) if as_json else numbers_in_words(summary))


def _with_demo_defaults(settings: "ControllerSettings", nodes: int) -> "ControllerSettings":
    """Keep clear of a real mesh on the same broker, and of a real controller's port."""
    from meshslot_protocol.settings import Endpoint

    # One process reads all agents' tables, one after the other.
    lead_ms = min(max(settings.max_lead_ms, _LEAD_MS_PER_NODE * nodes), _LONGEST_LEAD_MS)
    defaults = {"mesh": "demo", "max_lead_ms": lead_ms}
    if "http" not in settings.model_fields_set:
        usual = Endpoint.parse(settings.http)
        try:
            socket.create_server(usual).close()
        except OSError:
            defaults["http"] = f"{usual.host}:0"
    unset = {key: value for key, value in defaults.items() if key not in settings.model_fields_set}
    return settings.model_copy(update=unset)
