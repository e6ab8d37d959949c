"""The agent's settings. Their docstrings become docs/options.md."""

import ipaddress
import re
import socket
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator
from pydantic_settings import SettingsConfigDict

from meshslot_agent.sensing import SensingSettings
from meshslot_agent.sensing.settings import check_packages
from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_ANTENNAS, MAX_PREFIXES, MAX_SLOT_BYTES
from meshslot_protocol.messages import NodeId, Prefix
from meshslot_protocol.messages.base import Mbps
from meshslot_protocol.settings import DaemonSettings, Endpoint, Several, read_secret

ClockSource = Literal["auto", "maxerror", "esterror", "shared"]

AIR_PORT, WIRED_PORT = 4747, 4748
_MIN_KEY_BYTES = 16


@lru_cache(1024)
def numeric_endpoint(text: str, default_port: int = AIR_PORT) -> Endpoint:
    """Read `IP` or `IP:PORT`. Names are not allowed, as looking one up would stall the slots."""
    bare_ipv6 = text.count(":") > 1 and not text.startswith("[")
    try:
        endpoint = Endpoint.parse(f"[{text}]" if bare_ipv6 else text, default_port)
        ipaddress.ip_address(endpoint.host)
    except ValueError:
        raise InputError(f"{text!r} is not an IP address, or one with a port") from None
    return endpoint


def _wired_address(text: str) -> str:
    endpoint = numeric_endpoint(text, WIRED_PORT)
    if not endpoint.port or ipaddress.ip_address(endpoint.host).is_unspecified:
        raise ValueError(f"other gateways cannot send to {text!r}")
    return str(endpoint)


def _own_address(text: str) -> str:
    if "/" in text:
        raise ValueError(f"{text!r} has a length; give a bare address, and networks as prefixes")
    address = ipaddress.ip_address(text)
    if address.is_unspecified or address.is_multicast or address.is_link_local or "%" in text:
        raise ValueError(f"{text!r} cannot be routed to")
    return str(address)


def _interface(name: str) -> str:
    if not re.fullmatch(r"[!-~]{1,15}", name) or re.search(r"[/:%]", name):
        raise ValueError(f"{name!r} is not an interface's name, which has 1 to 15 characters")
    return name


_Interface = Annotated[str, AfterValidator(_interface)]
_Network = Annotated[str, AfterValidator(lambda text: str(ipaddress.ip_network(text)))]


class AgentSettings(DaemonSettings, SensingSettings):
    model_config = SettingsConfigDict(env_prefix="MESHSLOT_AGENT_")

    node: NodeId = Field(default_factory=socket.gethostname)
    """This node's id. The default is the host's name."""
    gateway: bool = False
    """Offer to be a gateway."""
    interface: _Interface | tuple[_Interface, ...] | None = None
    """The mesh interface, for frames and beacons, or a list of them."""
    cables: Several[_Interface] = ()
    """Mesh interfaces that are cables, which interfere with nothing and need no windows."""
    channels: dict[_Interface, Annotated[str, Field(min_length=1, max_length=32)]] = Field({})
    """Each interface's channel where `iw` cannot tell: `LOW-HIGH` in MHz, or any shared name."""
    mbps: Mbps | None = None
    """The rate of this node's links at the physical layer, in Mbit/s. If unset, `iw` tells."""
    strict: bool = False
    """Be silent outside windows. An `sdr` always is, and so is a node with `emulated_streams`."""
    listen: Annotated[str, AfterValidator(lambda text: str(numeric_endpoint(text)))] | None = None
    """Where frames and beacons arrive: `[::]:4747` with an interface, else a port of loopback.

    Nodes that find each other by beacons need the same port.
    """
    mesh_key_file: Path | None = None
    """A secret that all nodes share, which authenticates frames and beacons."""

    tun: bool = True
    """Whether to open a TUN device. Without one the node only relays, and needs no privileges."""
    tun_name: _Interface = "meshslot0"
    """The TUN device's name."""
    addresses: Several[Annotated[str, AfterValidator(_own_address)]] = ()
    """This node's own IP addresses, which it puts on the TUN device and announces."""
    prefixes: Several[Prefix] = ()
    """Networks behind this node, which it announces."""
    routes: Several[_Network] = ("0.0.0.0/0", "::/0")
    """What a router sends into the mesh."""
    route_metric: Annotated[int, Field(ge=0, lt=2**32)] = 32768
    """The metric of those routes. By default any route that the host has wins."""
    offload: bool = True
    """Use the kernel's TCP and UDP segmentation offloads where it has them."""
    mtu: Annotated[int, Field(ge=1280, le=MAX_SLOT_BYTES)] = 1500
    """The TUN device's MTU. Among version 1 agents it is lowered to fit their frames."""
    queue_mb: Annotated[float, Field(ge=0.1, le=4096)] = 4.0
    """The memory for all queued packets."""

    wired_address: Annotated[str, AfterValidator(_wired_address)] | None = None
    """Where other gateways tunnel packets to this one, as `IP` or `IP:PORT` (4748)."""
    wired_interface: _Interface | None = None
    """The uplink. While it is down, this node is no gateway."""

    clock: ClockSource = "auto"
    """`auto` takes mesh time unless the kernel's clock is good. The others take the kernel's."""
    priority: Annotated[int, Field(ge=0, le=99)] = 1
    """The `SCHED_FIFO` priority, or 0 for none. The lowest never holds up a driver's threads."""
    emulated_streams: dict[NodeId, Annotated[int, Field(ge=1, le=MAX_ANTENNAS)]] = Field(default={})
    """On emulated links: the neighbours whose channel counts as known, and its streams."""

    @field_validator("interface", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        names = value.split(",") if isinstance(value, str) else value
        if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
            checked = tuple(_interface(name.strip()) for name in names)
            return checked[0] if len(checked) == 1 else checked
        return value

    @field_validator("neighbours")
    @classmethod
    def _neighbours_have_numeric_addresses(cls, neighbours: dict[str, str]) -> dict[str, str]:
        for address in filter(None, neighbours.values()):
            numeric_endpoint(address)
        return neighbours

    @model_validator(mode="after")
    def _packets_have_a_way(self) -> Self:
        if len(self.announced) > MAX_PREFIXES:
            raise ValueError(f"a node has at most {MAX_PREFIXES} addresses and prefixes")
        if not self.interfaces and not self.listen and self.neighbours:
            raise ValueError("neighbours needs interface or listen, or they cannot reach this node")
        if not self.interface and self.sensing == "iw":
            raise ValueError('sensing = "iw" needs interface')
        if unknown := sorted(self.channels.keys() - set(self.interfaces)):
            raise ValueError(f"channels names {unknown[0]!r}, which is not in interface")
        return self

    @property
    def interfaces(self) -> tuple[str, ...]:
        """The radios, and then the cables."""
        named = (self.interface,) if isinstance(self.interface, str) else self.interface or ()
        return tuple(sorted(dict.fromkeys((*named, *self.cables)), key=self.cables.__contains__))

    @property
    def radios(self) -> tuple[str, ...]:
        return tuple(name for name in self.interfaces if name not in self.cables)

    @property
    def is_strict(self) -> bool:
        return self.strict or bool(self.sdr or self.emulated_streams)

    @property
    def announced(self) -> tuple[str, ...]:
        own = (str(ipaddress.ip_network(address)) for address in self.addresses)
        return tuple(dict.fromkeys((*own, *self.prefixes)))

    def check_files(self) -> None:
        super().check_files()
        self.read_mesh_key()
        check_packages(captures=bool(self.csi_files), sdr=bool(self.sdr))

    def read_mesh_key(self) -> bytes | None:
        if self.mesh_key_file is None:
            return None
        key = read_secret(self.mesh_key_file).encode()
        if len(key) < _MIN_KEY_BYTES:
            raise InputError(
                f"{self.mesh_key_file}: a mesh key has at least {_MIN_KEY_BYTES} bytes; "
                "make one with: openssl rand -hex 32"
            )
        return key


LIVE_SETTINGS = frozenset(SensingSettings.model_fields.keys() - {"sensing", "antennas", "sdr"}) | {
    "log_level",
    "routes",
    "route_metric",
    "mtu",
    "mbps",
    "channels",
    "wired_interface",
    "clock",
    "priority",
    "emulated_streams",
}
"""Those that a reload changes. The others need a restart."""
