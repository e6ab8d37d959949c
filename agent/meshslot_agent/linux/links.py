"""Whether network interfaces are up."""

import asyncio
import contextlib
import fcntl
import socket
import struct
from collections.abc import Callable, Iterator

_SIOCGIFFLAGS, _IFF_UP, _IFF_RUNNING, _RTMGRP_LINK = 0x8913, 0x1, 0x40, 0x1
_INDEX_AND_FLAGS = struct.Struct("20xiI")


def is_running(interface: str) -> bool:
    """Whether an interface exists, is up, and has a carrier."""
    try:
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            reply = fcntl.ioctl(probe, _SIOCGIFFLAGS, struct.pack("16s24x", interface.encode()))
    except OSError:
        return False
    return bool(struct.unpack_from("16xH", reply)[0] & _IFF_RUNNING)


@contextlib.contextmanager
def watching_link(index: int, tell: Callable[[bool], None]) -> Iterator[None]:
    """Tell whether it is up at each change, since polling would miss a quick down and up."""

    def read() -> None:
        with contextlib.suppress(OSError):
            changed, flags = _INDEX_AND_FLAGS.unpack_from(events.recv(_INDEX_AND_FLAGS.size))
            if changed == index:
                tell(bool(flags & _IFF_UP))

    loop = asyncio.get_running_loop()
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK) as events:
        events.bind((0, _RTMGRP_LINK))
        loop.add_reader(events, read)
        try:
            yield
        finally:
            loop.remove_reader(events)
