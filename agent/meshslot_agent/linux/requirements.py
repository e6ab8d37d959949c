"""What this host lacks for an agent's settings. It only looks, since an agent may be running."""

import ipaddress
import os
import re
import shutil
import socket
from collections.abc import Iterator
from pathlib import Path

from meshslot_agent.linux.links import is_running
from meshslot_agent.settings import AgentSettings, numeric_endpoint
from meshslot_protocol.settings import is_own_address

_TUN = Path("/dev/net/tun")
_CAP_NET_ADMIN = 12
_FORWARDING = {4: "net.ipv4.ip_forward", 6: "net.ipv6.conf.all.forwarding"}


def host_lacks(settings: AgentSettings) -> Iterator[str]:
    """Each is only a warning: a file is often checked on another host, or before the boot ends."""
    for name in settings.interfaces:
        yield from _interface_lacks("interface", name)
    if settings.wired_interface:
        yield from _interface_lacks("wired_interface", settings.wired_interface)
    for key, place in ("listen", settings.listen), ("wired_address", settings.wired_address):
        if place and not is_own_address(host := numeric_endpoint(place).host):
            yield f"{key}: this host does not have the address {host}; see: ip address"
    path = f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin"
    if settings.sensing == "iw" and not shutil.which("iw", path=path):
        yield 'sensing: iw is not installed; install it, or set sensing = "beacons"'
    if settings.tun:
        yield from _tun_lacks()
        yield from _forwarding_lacks(settings)


def _interface_lacks(key: str, name: str) -> Iterator[str]:
    names = [name for _, name in socket.if_nameindex()]
    if name not in names:
        yield f"{key}: this host has no interface {name!r}; it has {', '.join(names[:20])}"
    elif not is_running(name):
        yield f"{key}: {name} is down, or has no carrier; try: ip link set {name} up"


def _tun_lacks() -> Iterator[str]:
    held = re.search(r"CapEff:\s*(\w+)", _read(Path("/proc/self/status")))
    if not _TUN.exists():
        yield f"tun: {_TUN} is missing; load the tun module or pass it in, or set tun = false"
    elif not os.access(_TUN, os.R_OK | os.W_OK):
        yield f"tun: this user may not open {_TUN}; run the agent as root, or set tun = false"
    if held and not int(held[1], 16) >> _CAP_NET_ADMIN & 1:
        yield "tun: this process lacks CAP_NET_ADMIN; give it to the agent, or set tun = false"


def _forwarding_lacks(settings: AgentSettings) -> Iterator[str]:
    """A gateway's own addresses tell which IP versions its mesh uses."""
    key = "gateway" if settings.gateway else "prefixes"
    networks = (settings.announced or ("0.0.0.0/0",)) if settings.gateway else settings.prefixes
    for version in sorted({ipaddress.ip_network(network).version for network in networks}):
        sysctl = _FORWARDING[version]
        if _read(Path("/proc/sys", *sysctl.split("."))) == "0":
            yield f"{key}: this host does not forward IPv{version}; run: sysctl {sysctl}=1"


def _read(file: Path) -> str:
    try:
        return file.read_text().strip()
    except OSError:
        return ""
