"""The TUN device, where IP packets enter and leave the mesh."""

import asyncio
import contextlib
import errno
import fcntl
import ipaddress
import logging
import os
import struct
from collections.abc import Sequence
from pathlib import Path

from meshslot_agent import ip
from meshslot_agent.edges import Offer
from meshslot_agent.linux.routes import Routes
from meshslot_agent.settings import AgentSettings
from meshslot_protocol.errors import InputError
from meshslot_protocol.messages import Directory, DropReason
from meshslot_protocol.settings import Endpoint

_CLONE_DEVICE = "/dev/net/tun"
_WRITES = 0x80000000 if os.uname().machine.startswith(("mips", "ppc")) else 0x40000000
_TUNSETIFF, _TUNSETOFFLOAD = _WRITES | 0x454CA, _WRITES | 0x454D0
_TUN_WITH_VIRTIO_HEADER, _CHECKSUM_AND_TSO = 0x5001, 0x07
_VIRTIO = struct.Struct("BBHHHH")
_NEEDS_CHECKSUM, _TSO_BY_IP_VERSION = 1, {4: 1, 6: 4}
_PLAIN = bytes(_VIRTIO.size)
_FORWARDING_KEYS = "net.ipv4.ip_forward", "net.ipv6.conf.all.forwarding"
_PACKETS_AT_ONCE, _BYTES_AT_ONCE = 16, 1 << 17
"""Few enough that a flood cannot keep the timer waiting."""

log = logging.getLogger("meshslot.agent")


class Tun:
    """The device. It goes when the process does, and its addresses and routes with it."""

    def __init__(self, name: str, offload: bool) -> None:
        try:
            self.file = os.open(_CLONE_DEVICE, os.O_RDWR | os.O_NONBLOCK)
            request = struct.pack("16sH22x", name.encode(), _TUN_WITH_VIRTIO_HEADER)
            fcntl.ioctl(self.file, _TUNSETIFF, request)
        except OSError as error:
            advice = {
                errno.EACCES: f"it needs {_CLONE_DEVICE} and CAP_NET_ADMIN, so run as root",
                errno.EPERM: "it needs CAP_NET_ADMIN, so run as root",
                errno.ENOENT: f"{_CLONE_DEVICE} is missing, so load the tun module or pass it in",
                errno.EBUSY: "another process has it, so set another tun_name",
            }.get(error.errno or 0, error.strerror)
            raise InputError(
                f"cannot make the TUN device {name}: {advice}; with --no-tun the agent only relays"
            ) from None
        self._offloads = False
        with contextlib.suppress(OSError):
            if offload:
                fcntl.ioctl(self.file, _TUNSETOFFLOAD, _CHECKSUM_AND_TSO)
                self._offloads = True
        # Reading into new buffers of this size would scatter the queued packets over the heap.
        self._buffer = memoryview(bytearray(_VIRTIO.size + 65536))

    def read(self) -> tuple[bytes, int]:
        """Give a packet, and its segment size if it is offloaded."""
        packet = bytes(self._buffer[_VIRTIO.size : os.readv(self.file, [self._buffer])])
        flags, kind, _, segment, start, field = _VIRTIO.unpack_from(self._buffer)
        if kind and ip.tcp_headers(packet):
            return packet, segment
        if flags & _NEEDS_CHECKSUM:
            packet = ip.with_checksum(packet, start, start + field)
        return packet, 0

    def write(self, packet: bytes, segment: int) -> None:
        header, headers = _PLAIN, ip.tcp_headers(packet) if segment else 0
        if headers and not self._offloads:
            for piece, _ in ip.cut(packet, segment, 1):
                self.write(piece, 0)
            return
        if headers:
            kind, start = _TSO_BY_IP_VERSION[packet[0] >> 4], ip.transport(packet)[1]
            header = _VIRTIO.pack(
                _NEEDS_CHECKSUM, kind, headers, segment, start, ip.TCP_CHECKSUM_AT
            )
        with contextlib.suppress(OSError):  # The kernel counts what it refuses.
            os.writev(self.file, [header, packet])


class NoHost:
    """The host of a node that only relays."""

    def listen(self, offer: Offer) -> None:
        pass

    def deliver(self, packets: Sequence[bytes], segment: int = 0) -> None:
        pass

    def dropped(self, reason: DropReason, packets: Sequence[bytes]) -> None:
        log.debug("dropped %d packets: %s", len(packets), reason)

    def learn(self, directory: Directory | None) -> None:
        pass


class TunHost(NoHost):
    def __init__(
        self, device: Tun, routes: Routes, settings: AgentSettings, brokers: Sequence[Endpoint]
    ) -> None:
        self._device, self._routes = device, routes
        self._node, self._prefixes = settings.node, settings.announced
        self._brokers: dict[bytes, set[bytes]] = {}  # by port; a host name stands for any address
        for host, port in brokers:
            address = b""
            with contextlib.suppress(ValueError):
                address = ipaddress.ip_address(host).packed
            self._brokers.setdefault(port.to_bytes(2), set()).add(address)
        self._warned: set[str] = set()
        self._is_gateway, self._owners = False, ip.Owners({})
        self.learn(Directory() if settings.gateway else None)

    def listen(self, offer: Offer) -> None:
        asyncio.get_running_loop().add_reader(self._device.file, self._read, offer)

    def deliver(self, packets: Sequence[bytes], segment: int = 0) -> None:
        for packet in packets:
            self._device.write(packet, segment)

    def learn(self, directory: Directory | None) -> None:
        if directory:
            self._check_forwarding(directory)
        self._is_gateway = directory is not None
        owners = directory.prefixes if directory else dict.fromkeys(self._prefixes, self._node)
        self._owners = ip.Owners(owners)
        self._routes.serve({p for p, n in owners.items() if n != self._node} if directory else None)

    def _read(self, offer: Offer) -> None:
        left = _BYTES_AT_ONCE
        for _ in range(_PACKETS_AT_ONCE):
            try:
                packet, segment = self._device.read()
            except BlockingIOError:
                return
            except OSError:
                # The device was deleted, and `Routes` ends the daemon for that.
                asyncio.get_running_loop().remove_reader(self._device.file)
                self._routes.check()
                return
            if address := ip.destination(packet):
                owner = self._owners.of(address)
                # Any other packet would only come straight back to this kernel.
                if owner != self._node and (owner or not self._is_gateway):
                    offer(packet, owner, segment, self._is_control(packet, downward=bool(owner)))
            if (left := left - len(packet)) <= 0:
                return

    def _is_control(self, packet: bytes, *, downward: bool) -> bool:
        """Whether it goes up to a broker, or down from one."""
        protocol, at = ip.transport(packet)
        port = packet[at : at + 2] if downward else packet[at + 2 : at + 4]
        if protocol != ip.TCP or not (hosts := self._brokers.get(port)):
            return False
        ends = ip.addresses(packet)
        half = len(ends) // 2
        # A gateway may know the broker by another address than its routers do.
        return downward or b"" in hosts or ends[half:] in hosts

    def _check_forwarding(self, directory: Directory) -> None:
        keys = {_FORWARDING_KEYS[":" in prefix] for prefix in directory.prefixes}
        for key in keys - self._warned:
            with contextlib.suppress(OSError):
                if Path("/proc/sys", *key.split(".")).read_text().strip() == "0":
                    self._warned.add(key)
                    log.warning("this gateway forwards nothing until you run: sysctl %s=1", key)
