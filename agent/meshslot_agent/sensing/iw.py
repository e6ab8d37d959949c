"""Neighbours and antennas from the `iw` command."""

import asyncio
import contextlib
import ipaddress
import os
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from meshslot_agent.sensing.iw_text import MAX_IW_BYTES, Station, parse_antennas, parse_stations
from meshslot_agent.sensing.sources import Observation
from meshslot_protocol.errors import InputError
from meshslot_protocol.text import decode

_TIMEOUT_SECONDS = 3.0
_SILENT_SECONDS = 5.0
"""Mesh peers send beacons, so one that is silent this long is gone, though it stays listed."""


class IwSource:
    def __init__(self, interface: str, names: Mapping[str, str]) -> None:
        self._interface, self._names = interface, names

    async def observe(self) -> Sequence[Observation]:
        stations = parse_stations(*await _iw("dev", self._interface, "station", "dump"))
        return [observation_of(station, self._names) for station in stations]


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
    # Debian leaves /usr/sbin off an ordinary user's path.
    program = shutil.which("iw", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin")
    if program is None:
        raise InputError(f"{command}: iw is not installed")
    try:
        done = await asyncio.to_thread(
            subprocess.run,
            [program, *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_TIMEOUT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{command}: no answer in {_TIMEOUT_SECONDS:.0f} s") from None
    except OSError as error:
        raise InputError(f"{command}: {error.strerror}") from None
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().partition("\n")[0][:200]
        raise InputError(f"{command}: {said or f'it ended with status {done.returncode}'}")
    if len(done.stdout) > MAX_IW_BYTES:
        raise InputError(f"{command}: the output is larger than {MAX_IW_BYTES} bytes")
    return decode(done.stdout, command), command
