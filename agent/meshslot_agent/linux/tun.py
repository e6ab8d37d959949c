"""The TUN device, where IP packets enter and leave the mesh."""

import asyncio
import contextlib
import errno
import fcntl
import logging
import os
import struct
from collections.abc import Callable, Sequence
from pathlib import Path

from meshslot_agent.linux.packets import Owners, destination
from meshslot_agent.linux.routes import Routes
from meshslot_agent.settings import AgentSettings
from meshslot_protocol.errors import InputError
from meshslot_protocol.messages import Directory, DropReason

_CLONE_DEVICE = "/dev/net/tun"
_TUNSETIFF = 0x800454CA if os.uname().machine.startswith(("mips", "ppc")) else 0x400454CA
_TUN_WITHOUT_HEADER = 0x1001
_FORWARDING_KEYS = "net.ipv4.ip_forward", "net.ipv6.conf.all.forwarding"
_PACKETS_AT_ONCE = 16
"""Few enough that a flood cannot keep the timer waiting."""

log = logging.getLogger("meshslot.agent")


def open_tun(name: str) -> int:
    """Make the device. It goes when the process does, and its addresses and routes with it."""
    try:
        device = os.open(_CLONE_DEVICE, os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(device, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _TUN_WITHOUT_HEADER))
    except OSError as error:
        advice = {
            errno.EACCES: f"it needs access to {_CLONE_DEVICE} and CAP_NET_ADMIN, so run as root",
            errno.EPERM: "it needs CAP_NET_ADMIN, so run as root",
            errno.ENOENT: f"{_CLONE_DEVICE} is missing, so load the tun module or pass it in",
            errno.EBUSY: "another process has it, so set another tun_name",
        }.get(error.errno or 0, error.strerror)
        raise InputError(
            f"cannot make the TUN device {name}: {advice}; with --no-tun the agent only relays"
        ) from None
    return device


class NoHost:
    """The host of a node that only relays."""

    def listen(self, offer: Callable[[bytes, str | None], None]) -> None:
        pass

    def deliver(self, packets: Sequence[bytes]) -> None:
        pass

    def dropped(self, reason: DropReason, packets: Sequence[bytes]) -> None:
        log.debug("dropped %d packets: %s", len(packets), reason)

    def learn(self, directory: Directory | None) -> None:
        pass


class TunHost(NoHost):
    def __init__(self, device: int, routes: Routes, settings: AgentSettings) -> None:
        self._device, self._routes = device, routes
        self._node, self._prefixes = settings.node, settings.announced
        # Reading into new buffers of this size would scatter the queued packets over the heap.
        self._buffer = memoryview(bytearray(65535))
        self._warned: set[str] = set()
        self._is_gateway, self._owners = False, Owners({})
        self.learn(Directory() if settings.gateway else None)

    def listen(self, offer: Callable[[bytes, str | None], None]) -> None:
        asyncio.get_running_loop().add_reader(self._device, self._read, offer)

    def deliver(self, packets: Sequence[bytes]) -> None:
        for packet in packets:
            with contextlib.suppress(OSError):  # The kernel counts what it refuses.
                os.write(self._device, packet)

    def learn(self, directory: Directory | None) -> None:
        if directory:
            self._check_forwarding(directory)
        self._is_gateway = directory is not None
        owners = directory.prefixes if directory else dict.fromkeys(self._prefixes, self._node)
        self._owners = Owners(owners)
        self._routes.serve({p for p, n in owners.items() if n != self._node} if directory else None)

    def _read(self, offer: Callable[[bytes, str | None], None]) -> None:
        for _ in range(_PACKETS_AT_ONCE):
            try:
                packet = bytes(self._buffer[: os.readv(self._device, [self._buffer])])
            except BlockingIOError:
                return
            except OSError:
                # The device was deleted, and `Routes` ends the daemon for that.
                asyncio.get_running_loop().remove_reader(self._device)
                self._routes.check()
                return
            if address := destination(packet):
                owner = self._owners.of(address)
                # Any other packet would only come straight back to this kernel.
                if owner != self._node and (owner or not self._is_gateway):
                    offer(packet, owner)

    def _check_forwarding(self, directory: Directory) -> None:
        keys = {_FORWARDING_KEYS[":" in prefix] for prefix in directory.prefixes}
        for key in keys - self._warned:
            with contextlib.suppress(OSError):
                if Path("/proc/sys", *key.split(".")).read_text().strip() == "0":
                    self._warned.add(key)
                    log.warning("this gateway forwards nothing until you run: sysctl %s=1", key)
