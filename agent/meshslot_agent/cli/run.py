"""`meshslot-agent` without a subcommand: the daemon."""

import signal
from typing import Annotated, Any

import typer

from meshslot_protocol.command import tell_checked
from meshslot_protocol.options import Brokers, Check, ConfigFile, LogLevel, MeshName

EXAMPLE = (
    "Example: meshslot-agent --node A --broker mqtt://10.0.0.1:1883 --interface mesh0 "
    "--address 10.77.0.2"
)


def _one(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def _many(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{help} May be repeated.")


def run(
    context: typer.Context,
    config: ConfigFile = None,
    check: Check = False,
    node: Annotated[str | None, _one("ID", "This node's id, if not the host's name.")] = None,
    broker: Brokers = None,
    mesh: MeshName = None,
    interface: Annotated[list[str] | None, _many("NAME", "A mesh interface.")] = None,
    cable: Annotated[list[str] | None, _many("NAME", "A mesh interface that is a cable.")] = None,
    mbps: Annotated[float | None, _one("RATE", "The links' rate, if iw cannot tell.")] = None,
    strict: Annotated[bool | None, typer.Option(help="Be silent outside windows.")] = None,
    listen: Annotated[str | None, _one("IP:PORT", "Where frames and beacons arrive.")] = None,
    neighbour: Annotated[
        list[str] | None, _many("ID=IP:PORT", "A fixed neighbour, in place of sensing.")
    ] = None,
    antennas: Annotated[int | None, _one("N", "The radio's antennas.")] = None,
    gateway: Annotated[bool | None, typer.Option(help="Offer to be a gateway.")] = None,
    address: Annotated[list[str] | None, _many("IP", "An address of this node.")] = None,
    prefix: Annotated[list[str] | None, _many("CIDR", "A network behind this node.")] = None,
    tun: Annotated[
        bool | None, typer.Option(help="Without a TUN device it only relays, and needs no root.")
    ] = None,
    clock: Annotated[
        str | None, _one("SOURCE", "auto, maxerror, esterror, or shared for one machine.")
    ] = None,
    log_level: LogLevel = None,
) -> None:
    """Run a mesh node: report to the controller, and carry packets through the mesh.

    Flags override the environment (MESHSLOT_AGENT_*), which overrides the file.
    """
    if context.invoked_subcommand:
        return
    # A reload that is asked for during the start must not end the process.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)

    import asyncio

    from meshslot_agent.settings import LIVE_SETTINGS, AgentSettings
    from meshslot_protocol.logs import configure_logging
    from meshslot_protocol.reloading import Config

    flags = {
        "node": node,
        "brokers": broker or None,
        "mesh": mesh,
        "interface": interface or None,
        "cables": cable or None,
        "mbps": mbps,
        "strict": strict,
        "listen": listen,
        "neighbours": neighbour or None,
        "sensing": "static" if neighbour else None,
        "antennas": antennas,
        "gateway": gateway,
        "addresses": address or None,
        "prefixes": prefix or None,
        "tun": tun,
        "clock": clock,
        "log_level": log_level,
    }
    loaded = Config(AgentSettings, config, flags, LIVE_SETTINGS)
    if check:
        from meshslot_agent.linux.requirements import host_lacks

        tell_checked(loaded.doubts(), host_lacks(loaded.settings))
        return

    from meshslot_agent.linux.program import run_agent

    configure_logging(loaded.settings.log_level)
    asyncio.run(run_agent(loaded))
