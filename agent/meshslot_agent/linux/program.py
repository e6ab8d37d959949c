"""Puts the daemon and its I/O adapters together, as the settings say."""

import gc
import logging

from meshslot_agent.core import Profile
from meshslot_agent.daemon import AgentDaemon
from meshslot_agent.edges import Edges, Radio
from meshslot_agent.linux.kernel import PreciseAlarm, set_priority
from meshslot_agent.linux.radio import UdpRadio
from meshslot_agent.linux.routes import Routes
from meshslot_agent.linux.sensor import NodeSensor
from meshslot_agent.linux.tun import NoHost, Tun, TunHost
from meshslot_agent.linux.udp import Port, UdpWire
from meshslot_agent.sensing import Sensing
from meshslot_agent.settings import AIR_PORT, AgentSettings, numeric_endpoint
from meshslot_protocol.reloading import Config
from meshslot_protocol.settings import parse_broker
from meshslot_protocol.tasks import first_to_end, stop_signals

_LEAD_SECONDS = 0.0004
"""About what waking and making a window's frames take."""

log = logging.getLogger("meshslot.agent")


async def run_agent(config: Config[AgentSettings]) -> None:
    """Serve until SIGINT or SIGTERM."""
    with stop_signals() as stop:
        await first_to_end(_serve(config), stop.wait())
    log.info("stopped")


async def _serve(config: Config[AgentSettings]) -> None:
    settings, key = config.settings, config.settings.read_mesh_key()
    host, routes = _open_host(settings)
    listen = settings.listen or (f"[::]:{AIR_PORT}" if settings.interfaces else "127.0.0.1:0")
    ports = {name: Port(listen, name, settings.offload) for name in settings.interfaces or [""]}
    udp = UdpRadio(ports)
    radio, sensor = await _open_radio(settings, udp)
    wire = UdpWire(Port(wired, "", settings.offload)) if (wired := settings.wired_address) else None
    edges = Edges(radio, host, sensor, wire, PreciseAlarm, routes.fit if routes else None, udp)
    daemon = AgentDaemon(settings, _profile(settings, sensor.sensing.antennas, key), edges)

    def apply(settings: AgentSettings) -> None:
        daemon.core.note_config(ok=config.ok)
        sensor.settings = settings
        if routes:
            routes.configure(settings.routes, settings.mtu, settings.route_metric)
        if not set_priority(settings.priority):
            log.warning("SCHED_FIFO needs CAP_SYS_NICE; without it a busy node may miss windows")

    # A full collection of everything that was imported would take longer than a slot.
    gc.freeze()
    apply(settings)
    config.reload_on_sighup(apply, log)
    place = numeric_endpoint(listen)._replace(port=next(iter(ports.values())).number)
    log.info("node %r of the mesh %r listens at %s", settings.node, settings.mesh, place)
    if settings.tun and not settings.announced and not settings.gateway:
        log.warning("no packet can be sent to this node: set addresses, or prefixes")
    work = [daemon.run()]
    if routes:
        work.append(routes.run())
    if not settings.interfaces and settings.sensing == "beacons":
        log.warning("this node will hear nobody: set interface, or neighbours")
    await first_to_end(*work)


def _open_host(settings: AgentSettings) -> tuple[NoHost, Routes | None]:
    if not settings.tun:
        return NoHost(), None
    device = Tun(settings.tun_name, settings.offload)
    brokers = [parse_broker(url)[0] for url in settings.brokers]
    routes = Routes(settings.tun_name, settings.addresses, [broker.host for broker in brokers])
    return TunHost(device, routes, settings, brokers), routes


async def _open_radio(settings: AgentSettings, udp: UdpRadio) -> tuple[Radio, NodeSensor]:
    if not settings.sdr:
        sensing = await Sensing.open(settings, settings.radios, udp)
        if settings.csi_files and sensing.antennas > 1:
            log.warning("without sdr, CSI is reported but each link is planned with one stream")
        return udp, NodeSensor(settings, sensing, udp)

    from meshslot_agent.steering import SteeredRadio, load_sdr

    sdr = load_sdr(settings.sdr, settings)
    sensing = await Sensing.open(settings, settings.radios, udp, sdr)
    sensor = NodeSensor(settings, sensing, udp, sdr)
    return SteeredRadio(sdr, sensing.antennas, lambda *at: sensor.sensing.channel(*at)), sensor


def _profile(settings: AgentSettings, antennas: int, key: bytes | None) -> Profile:
    return Profile(
        node=settings.node,
        mesh=settings.mesh,
        antennas=antennas,
        gateway=settings.gateway,
        prefixes=settings.announced,
        wired_address=settings.wired_address,
        mesh_key=key,
        queue_bytes=round(settings.queue_mb * 1e6),
        lead=_LEAD_SECONDS,
        strict=settings.is_strict,
    )
