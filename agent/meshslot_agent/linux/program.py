"""Puts the daemon and its real edges together, as the settings say."""

import gc
import logging
from collections.abc import Awaitable

from meshslot_agent.core import Profile
from meshslot_agent.daemon import AgentDaemon
from meshslot_agent.edges import Edges
from meshslot_agent.linux.kernel import PreciseAlarm, set_priority
from meshslot_agent.linux.packets import carries_tcp_data
from meshslot_agent.linux.radio import UdpRadio
from meshslot_agent.linux.routes import Routes
from meshslot_agent.linux.sensor import NodeSensor
from meshslot_agent.linux.tun import NoHost, TunHost, open_tun
from meshslot_agent.linux.udp import Port, UdpWire
from meshslot_agent.seal import Seal
from meshslot_agent.sensing import Sensing
from meshslot_agent.settings import AIR_PORT, AgentSettings
from meshslot_protocol.tasks import first_to_end, stop_signals

log = logging.getLogger("meshslot.agent")


async def run_agent(settings: AgentSettings) -> None:
    """Serve until SIGINT or SIGTERM."""
    with stop_signals() as stop:
        await first_to_end(_serve(settings), stop.wait())
    log.info("stopped")


async def _serve(settings: AgentSettings) -> None:
    key = settings.read_mesh_key()
    work: list[Awaitable[None]] = []
    host, routes = NoHost(), None
    if settings.tun:
        device = open_tun(settings.tun_name)
        routes = Routes(settings.tun_name, settings.addresses)
        routes.configure(settings.routes, settings.mtu)
        host = TunHost(device, routes, settings.node, settings.announced)
    listen = settings.listen or (f"[::]:{AIR_PORT}" if settings.interface else "127.0.0.1:0")
    radio = UdpRadio(Port(listen, settings.interface), settings.node, Seal(settings.mesh, key))
    wire = UdpWire(Port(settings.wired_address)) if settings.wired_address else None
    sensing = await Sensing.open(settings, settings.interface, radio)
    sensor = NodeSensor(settings, sensing, radio)
    profile = Profile(
        node=settings.node,
        mesh=settings.mesh,
        antennas=sensing.antennas,
        gateway=settings.gateway,
        prefixes=settings.announced,
        wired_address=settings.wired_address,
        mesh_key=key,
        queue_bytes=round(settings.queue_mb * 1e6),
        responsive=carries_tcp_data,
    )
    edges = Edges(radio, host, sensor, wire, PreciseAlarm, routes.fit if routes else None)
    work.append(AgentDaemon(settings, profile, edges).run())
    if routes:
        work.append(routes.run())
    if settings.interface:
        work.append(radio.send_beacons())
    elif settings.sensing == "beacons":
        log.warning("this node will hear nobody: set interface, or neighbours")
    log.info("node %r of the mesh %r listens at %s", settings.node, settings.mesh, listen)
    if not set_priority(settings.priority):
        log.warning("SCHED_FIFO needs CAP_SYS_NICE; without it a busy node may miss slots")
    # A full collection of everything that was imported would take longer than a slot.
    gc.freeze()
    await first_to_end(*work)
