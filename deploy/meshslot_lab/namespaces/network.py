"""Builds the lab's network. Every interface is made inside a namespace of the lab's own.

A node's `air0` is a bridge with one veth to each neighbour. The ports are isolated from each
other, so a broadcast reaches the neighbours and goes no further, as on the air.
"""

import contextlib
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from meshslot_lab.namespaces.layout import (
    AIR,
    INTERNET_ADDRESSES,
    MANAGEMENT,
    MESH_NETWORKS,
    UPLINK,
    Layout,
    Site,
)
from meshslot_protocol.errors import InputError

_CAPABILITIES = {"CAP_NET_ADMIN": 12, "CAP_NET_RAW": 13, "CAP_SYS_ADMIN": 21}
_AIR_MTU, _WIFI_MTU = 65535, 1500
"""The first is so that a capture shows each slot's frame as one packet."""
_CONTROL_PORT = "control"
_SYSCTLS = {
    "ipv4/ip_forward": 1,
    "ipv6/conf/all/forwarding": 1,
    "ipv4/icmp_ratelimit": 0,
    **{
        f"{version}/conf/{interfaces}/{key}": value
        for interfaces in ("all", "default")
        for version, key, value in (
            ("ipv4", "rp_filter", 0),
            ("ipv4", "send_redirects", 0),
            ("ipv4", "ignore_routes_with_linkdown", 1),
            ("ipv6", "ignore_routes_with_linkdown", 1),
            ("ipv6", "disable_ipv6", 0),
            ("ipv6", "accept_dad", 0),
            ("ipv6", "keep_addr_on_down", 1),
        )
    },
}


def check_requirements() -> None:
    if sys.platform != "linux":
        raise InputError("the lab needs Linux; meshslot demo runs anywhere")
    status = re.search(r"CapEff:\s*(\w+)", Path("/proc/self/status").read_text())
    held = int(status[1], 16) if status else 0
    if missing := [name for name, bit in _CAPABILITIES.items() if not held >> bit & 1]:
        raise InputError(f"the lab needs root: this process lacks {', '.join(missing)}")
    for program, package in ("ip", "iproute2"), ("ping", "iputils-ping"):
        if not shutil.which(program):
            raise InputError(f"the lab needs the program {program}: install {package}")
    if not Path("/dev/net/tun").exists():
        raise InputError("the lab needs /dev/net/tun: load the tun module, or pass the device in")


def inside(namespace: str) -> list[str]:
    """The start of a command that is to run in a namespace."""
    return ["ip", "netns", "exec", namespace]


@contextlib.contextmanager
def network(layout: Layout) -> Iterator[None]:
    with contextlib.ExitStack() as made:
        for namespace in layout.namespaces:
            _run(["ip", "netns", "add", namespace])
            made.callback(_remove, namespace)
            _set_sysctls(namespace, _SYSCTLS)
        for site in layout.sites.values():
            _batch(site.namespace, _cables(layout, site))
        for site in layout.sites.values():
            _batch(site.namespace, _node(layout, site))
        _batch(layout.control, _control(layout))
        _batch(layout.internet, _internet(layout))
        for site in layout.gateways:
            # Gateways see each other as on one LAN, with the internet host in between.
            proxy = {
                f"ipv4/conf/{site.port}/proxy_arp": 1,
                f"ipv4/neigh/{site.port}/proxy_delay": 0,
            }
            _set_sysctls(layout.internet, proxy)
        yield


def _cables(layout: Layout, site: Site) -> Iterator[str]:
    if not layout.radio_only:
        yield f"link add {MANAGEMENT} type veth peer name {site.port} netns {layout.control}"
    if site.node.gateway:
        yield f"link add {UPLINK} type veth peer name {site.port} netns {layout.internet}"
    for other in map(layout.sites.__getitem__, site.links):
        if other.number > site.number:
            yield f"link add {other.port} type veth peer name {site.port} netns {other.namespace}"


def _node(layout: Layout, site: Site) -> Iterator[str]:
    yield "link set lo up"
    if not layout.radio_only:
        yield f"address add {site.management_address}/24 dev {MANAGEMENT}"
        yield f"link set {MANAGEMENT} up"
    mtu = _WIFI_MTU if layout.radio_only else _AIR_MTU
    yield f"link add {AIR} address 02:77:00:00:00:{site.number:02x} type bridge mcast_snooping 0"
    for name in site.links:
        port = layout.sites[name].port
        yield f"link set {port} addrgenmode none mtu {mtu} master {AIR}"
        yield f"link set {port} type bridge_slave isolated on"
        yield f"link set {port} up"
    yield f"link set {AIR} addrgenmode none mtu {mtu}"
    yield f"address add fe80::{site.number}/64 dev {AIR}"
    yield f"link set {AIR} up"
    if site.node.gateway:
        for address, length in zip(site.wired_addresses, (24, 64), strict=True):
            yield f"address add {address}/{length} dev {UPLINK}"
        yield f"link set {UPLINK} up"


def _control(layout: Layout) -> Iterator[str]:
    yield "link set lo up"
    if layout.radio_only:
        yield f"link add {UPLINK} up type veth peer name {_CONTROL_PORT} netns {layout.internet}"
        yield f"address add {layout.broker_address} dev {UPLINK}"
        yield f"route add default via {INTERNET_ADDRESSES[0]} dev {UPLINK} onlink"
        return
    yield f"link add {MANAGEMENT} type bridge"
    yield f"address add {layout.broker_address}/24 dev {MANAGEMENT}"
    for site in layout.sites.values():
        yield f"link set {site.port} master {MANAGEMENT} up"
    yield f"link set {MANAGEMENT} up"


def _internet(layout: Layout) -> Iterator[str]:
    """All packets go to the first gateway whose uplink is up, whoever serves their router."""
    yield "link set lo up"
    if layout.radio_only:
        yield f"link set {_CONTROL_PORT} up"
        yield f"address add {INTERNET_ADDRESSES[0]} dev {_CONTROL_PORT}"
        yield f"route add {layout.broker_address} dev {_CONTROL_PORT}"
    for site in layout.gateways:
        yield f"link set {site.port} up"
        families = zip(INTERNET_ADDRESSES, site.wired_addresses, MESH_NETWORKS, strict=True)
        for own, gateway, routers in families:
            yield f"address add {own} dev {site.port}"
            yield f"route add {gateway} dev {site.port}"
            yield f"route add {routers} via {gateway} dev {site.port} onlink metric {site.number}"


def _set_sysctls(namespace: str, values: Mapping[str, int]) -> None:
    script = "".join(f"echo {value} > /proc/sys/net/{key}\n" for key, value in values.items())
    _run([*inside(namespace), "sh", "-e"], script)


def _batch(namespace: str, commands: Iterable[str]) -> None:
    _run(["ip", "-netns", namespace, "-batch", "-"], "\n".join(commands))


def _remove(namespace: str) -> None:
    _run(["ip", "netns", "delete", namespace], check=False)


def _run(command: list[str], text: str = "", *, check: bool = True) -> None:
    # In a session of its own, so that Ctrl-C cannot leave a step half done.
    done = subprocess.run(
        command, input=text, capture_output=True, text=True, start_new_session=True
    )
    if check and done.returncode:
        cause = done.stderr.strip().partition("\n")[0]
        raise InputError(f"cannot build the lab's network: {' '.join(command)}: {cause}")
