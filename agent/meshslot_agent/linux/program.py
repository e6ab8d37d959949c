"""Puts the daemon and its real edges together, as the settings say."""

import gc
import logging

from meshslot_agent.core import Profile
from meshslot_agent.daemon import AgentDaemon
from meshslot_agent.edges import Edges, Radio
from meshslot_agent.linux.kernel import PreciseAlarm, set_priority
from meshslot_agent.linux.packets import carries_tcp_data
from meshslot_agent.linux.radio import UdpRadio
from meshslot_agent.linux.routes import Routes
from meshslot_agent.linux.sensor import NodeSensor
from meshslot_agent.linux.tun import NoHost, TunHost, open_tun
from meshslot_agent.linux.udp import Port, UdpWire
from meshslot_agent.seal import Seal
from meshslot_agent.sensing import Sensing
from meshslot_agent.settings import AIR_PORT, AgentSettings, numeric_endpoint
from meshslot_protocol.reloading import Config
from meshslot_protocol.tasks import first_to_end, stop_signals

log = logging.getLogger("meshslot.agent")


async def run_agent(config: Config[AgentSettings]) -> None:
    """Serve until SIGINT or SIGTERM."""
    with stop_signals() as stop:
        await first_to_end(_serve(config), stop.wait())
    log.info("stopped")


async def _serve(config: Config[AgentSettings]) -> None:
    settings, key = config.settings, config.settings.read_mesh_key()
    host, routes = _open_host(settings)
    listen = settings.listen or (f"[::]:{AIR_PORT}" if settings.interface else "127.0.0.1:0")
    port = Port(listen, settings.interface)
    udp = UdpRadio(port, settings.node, Seal(settings.mesh, key))
    radio, sensor = await _open_radio(settings, udp)
    wire = UdpWire(Port(settings.wired_address)) if settings.wired_address else None
    edges = Edges(radio, host, sensor, wire, PreciseAlarm, routes.fit if routes else None)
    daemon = AgentDaemon(settings, _profile(settings, sensor.sensing.antennas, key), edges)

    def apply(settings: AgentSettings) -> None:
        daemon.core.note_config(ok=config.ok)
        sensor.settings = settings
        if routes:
            routes.configure(settings.routes, settings.mtu)
        if not set_priority(settings.priority):
            log.warning("SCHED_FIFO needs CAP_SYS_NICE; without it a busy node may miss slots")

    # A full collection of everything that was imported would take longer than a slot.
    gc.freeze()
    apply(settings)
    config.reload_on_sighup(apply, log)
    place = numeric_endpoint(listen)._replace(port=port.number)
    log.info("node %r of the mesh %r listens at %s", settings.node, settings.mesh, place)
    if settings.tun and not settings.announced and not settings.gateway:
        log.warning("no packet can be sent to this node: set addresses, or prefixes")
    work = [daemon.run()]
    if routes:
        work.append(routes.run())
    if settings.interface:
        work.append(udp.send_beacons())
    elif settings.sensing == "beacons":
        log.warning("this node will hear nobody: set interface, or neighbours")
    await first_to_end(*work)


def _open_host(settings: AgentSettings) -> tuple[NoHost, Routes | None]:
    if not settings.tun:
        return NoHost(), None
    device = open_tun(settings.tun_name)
    routes = Routes(settings.tun_name, settings.addresses)
    return TunHost(device, routes, settings), routes


async def _open_radio(settings: AgentSettings, udp: UdpRadio) -> tuple[Radio, NodeSensor]:
    if not settings.sdr:
        sensing = await Sensing.open(settings, settings.interface, udp)
        if settings.csi_files and sensing.antennas > 1:
            log.warning("without sdr, CSI is reported but each link is planned with one stream")
        return udp, NodeSensor(settings, sensing, udp)

    from meshslot_agent.steering import SteeredRadio, load_sdr

    sdr = load_sdr(settings.sdr, settings)
    udp.listen(lambda frame: None)  # For the beacons alone.
    sensing = await Sensing.open(settings, settings.interface, udp, sdr)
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
        responsive=carries_tcp_data,
    )
