"""Whether network interfaces are up.

`is_running` is one ioctl. It is asked each second, and pyroute2 takes 0.9 ms for the same answer.
"""

import contextlib
import fcntl
import socket
import struct
from collections.abc import Callable
from typing import Any

from meshslot_agent.linux.netlink import rtnl, watching

_SIOCGIFFLAGS, _IFF_UP, _IFF_RUNNING = 0x8913, 0x1, 0x40


def is_running(interface: str) -> bool:
    """Whether an interface exists, is up, and has a carrier."""
    return bool(_flags(interface) & _IFF_RUNNING)


def watching_link(
    index: int, tell: Callable[[bool], None]
) -> contextlib.AbstractContextManager[None]:
    """Tell whether it is up at each change, since polling would miss a quick down and up."""

    def read(message: Any) -> None:
        if message is None:
            with contextlib.suppress(OSError):
                tell(bool(_flags(socket.if_indextoname(index)) & _IFF_UP))
        elif message.get("index") == index:
            tell(bool(message["flags"] & _IFF_UP))

    return watching(rtnl.RTMGRP_LINK, read)


def _flags(interface: str) -> int:
    try:
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            reply = fcntl.ioctl(probe, _SIOCGIFFLAGS, struct.pack("16s24x", interface.encode()))
    except OSError:
        return 0
    flags: int = struct.unpack_from("16xH", reply)[0]
    return flags
