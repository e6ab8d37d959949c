"""`meshslot controller`."""

import os
import signal
from collections.abc import Iterator
from typing import Annotated

import typer

from meshslot_controller.cli.compiling import compiled_work
from meshslot_protocol.command import tell_checked
from meshslot_protocol.options import Brokers, Check, ConfigFile, LogLevel, MeshName

Http = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="Where to serve the status page and the metrics."),
]
Planner = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="search, paper, or your own as MODULE:FUNCTION.", show_default="search"
    ),
]


def controller(
    config: ConfigFile = None,
    check: Check = False,
    broker: Brokers = None,
    mesh: MeshName = None,
    http: Http = None,
    gateway: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A gateway. May be repeated.")
    ] = None,
    planner: Planner = None,
    budget_ms: Annotated[
        float | None, typer.Option(metavar="MS", help="Time to search each batch.")
    ] = None,
    slot_ms: Annotated[
        float | None, typer.Option(metavar="MS", help="The length of a slot.")
    ] = None,
    guard_ms: Annotated[
        float | None, typer.Option(metavar="MS", help="The clock error to allow for.")
    ] = None,
    batch_slots: Annotated[int | None, typer.Option(metavar="N", help="The longest batch.")] = None,
    log_level: LogLevel = None,
) -> None:
    """Run the controller: learn the mesh from its agents, and schedule it.

    Flags override MESHSLOT_* variables, which override the file. SIGHUP reloads the file.
    """
    # A reload that is asked for during the start must not end the process.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)

    from meshslot_controller.settings import LIVE_SETTINGS, ControllerSettings
    from meshslot_protocol.logs import configure_logging
    from meshslot_protocol.reloading import Config

    flags = {
        "brokers": broker or None,
        "mesh": mesh,
        "http": http,
        "gateways": gateway or None,
        "planner": planner,
        "budget_ms": budget_ms,
        "slot_ms": slot_ms,
        "guard_ms": guard_ms,
        "batch_slots": batch_slots,
        "log_level": log_level,
    }
    loaded = Config(ControllerSettings, config, flags, LIVE_SETTINGS)
    if check:
        tell_checked(loaded.doubts(), _host_lacks(loaded.settings.http))
        return
    configure_logging(loaded.settings.log_level)
    # Loading kernels cannot be interrupted in good order, and leaves nothing to tidy up.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: os._exit(0))

    import asyncio

    from meshslot_controller.daemon.main import serve
    from meshslot_controller.planning import airtime, load_kernels
    from meshslot_controller.schedulers import load_scheduler

    with compiled_work():
        load_kernels()
        airtime.load_kernels()
    if scheduler := loaded.settings.scheduler:
        load_scheduler(scheduler)
    asyncio.run(serve(loaded))


def _host_lacks(http: str) -> Iterator[str]:
    """A port in use is no fault, since the check also runs beside the controller that has it."""
    from meshslot_protocol.settings import Endpoint, is_own_address

    if not is_own_address(host := Endpoint.parse(http).host):
        yield f"http: this host does not have the address {host}; see: ip address"
