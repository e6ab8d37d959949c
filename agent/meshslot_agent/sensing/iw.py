"""Neighbours, rates, channels and antennas from the `iw` command."""

import asyncio
import contextlib
import ipaddress
from collections.abc import Mapping, Sequence
from pathlib import Path

from meshslot_agent.sensing import shell
from meshslot_agent.sensing.iw_text import (
    MAX_IW_BYTES,
    Station,
    iter_stations,
    parse_antennas,
    parse_interface,
    parse_switch,
)
from meshslot_agent.sensing.tracker import Observation
from meshslot_protocol.errors import InputError
from meshslot_protocol.text import decode

_TIMEOUT_SECONDS = 3.0
_SILENT_SECONDS = 5.0
"""Mesh peers send beacons, so one that is silent this long is gone, though it stays listed."""


class IwSource:
    def __init__(self, interface: str, names: Mapping[str, str]) -> None:
        self._interface, self._names = interface, names

    async def observe(self) -> Sequence[Observation]:
        return [observation_of(each, self._names) for each in await stations(self._interface)]


async def stations(interface: str) -> list[Station]:
    """List the stations that an interface hears."""
    found = []
    for station in iter_stations(*await _iw("dev", interface, "station", "dump")):
        found.append(station)
        await asyncio.sleep(0)  # Reading a long list at once would outlast a window.
    return found


async def channel_of(interface: str) -> tuple[int, int] | None:
    """Give the lowest and highest MHz that an interface occupies, or None if it is not tuned."""
    return parse_interface(*await _iw("dev", interface, "info")).channel


async def relays_frames(interface: str) -> bool:
    """Say whether this is an 802.11s mesh point that forwards frames by itself."""
    if parse_interface(*await _iw("dev", interface, "info")).mode != "mesh point":
        return False
    return parse_switch(*await _iw("dev", interface, "get", "mesh_param", "mesh_fwding"))


def observation_of(station: Station, names: Mapping[str, str]) -> Observation:
    peered = station.peer_state == "ESTAB" and station.inactive_seconds < _SILENT_SECONDS
    return Observation(
        id=names.get(station.mac, station.mac),
        signal_dbm=station.signal_dbm,
        blocked=not (station.authorized and (peered or station.peer_state is None)),
        address=_link_local(station.mac),
        streams=station.live_chains,
    )


async def count_antennas(interface: str) -> int:
    """Ask `iw phy` about the radio behind an interface."""
    radios = parse_antennas(*await _iw("phy"))
    name = next(iter(radios)) if len(radios) == 1 else _radio_of(interface)
    if count := radios.get(name):
        return count
    raise InputError(f"iw phy: it does not tell the antennas of {interface!r}")


def _radio_of(interface: str) -> str:
    with contextlib.suppress(OSError):
        return Path("/sys/class/net", interface, "phy80211/name").read_text().strip()
    raise InputError(f"iw phy: it lists several radios, and {interface!r} is on none of them")


def _link_local(mac: str) -> str:
    """The IPv6 address that Linux derives from a MAC address by default (modified EUI-64)."""
    octets = bytes.fromhex(mac.replace(":", ""))
    host = bytes([octets[0] ^ 2]) + octets[1:3] + b"\xff\xfe" + octets[3:]
    return str(ipaddress.IPv6Address(b"\xfe\x80" + bytes(6) + host))


async def _iw(*arguments: str) -> tuple[str, str]:
    """Give the output, and the command as the place to name in an error."""
    command = " ".join(["iw", *arguments])
    try:
        done = await shell.run(["iw", *arguments], _TIMEOUT_SECONDS, MAX_IW_BYTES)
    except TimeoutError:
        raise InputError(f"{command}: no answer in {_TIMEOUT_SECONDS:.0f} s") from None
    except OSError as error:
        raise InputError(f"{command}: {error.strerror}") from None
    # iw ends with an error's number negated, so never with this.
    if done.status == shell.NOT_FOUND:
        raise InputError(f"{command}: iw is not installed")
    if done.status:
        said = done.errors.decode(errors="replace").strip().partition("\n")[0][:200]
        raise InputError(f"{command}: {said or f'it ended with status {done.status}'}")
    return decode(done.output, command), command
