"""Read what `iw` prints. Its layout varies, so lines go by their keys and never by indentation."""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_ANTENNAS

MAX_IW_BYTES = 4 << 20

_STATION = re.compile(r"Station ((?:[0-9a-f]{2}:){5}[0-9a-f]{2}) \(on \S+\)", re.IGNORECASE)
_PHY = re.compile(r"Wiphy (\S+)")
_INTERFACE = re.compile(r"Interface (\S+)")
_HEADING_INSIDE = re.compile(r"Station [0-9a-f]{2}:|Wiphy \S+$|^(Station|Wiphy)\b", re.ASCII)
_MHZ = r"([0-9]{1,6}(?:\.[0-9]{1,3})?) MHz"
_CHANNEL = re.compile(
    rf"channel -?[0-9]+ \({_MHZ}\)"
    r"(?: NO HT| HT20| HT40([+-])|, width: ([0-9]{1,4})(?:\+80)? MHz.*)?"
)
_CENTRE = re.compile(rf"center[12]: {_MHZ}")
_BITRATE = re.compile(r"([0-9]{1,6}(?:\.[0-9])?) MBit/s.*|.*")
"""Anything else is no rate: iw prints "(unknown)", a bare MCS, or a complaint of its own."""
_DBM = r"-?[0-9]{1,3}"
_SIGNAL = re.compile(rf"({_DBM}) ?(?:\[({_DBM}(?:, ?{_DBM})*)\] ?)?dBm")
_MILLISECONDS = re.compile(r"([0-9]{1,20}) ms")
_PEER_STATE = re.compile(r"LISTEN|OPN_SNT|OPN_RCVD|CNF_RCVD|ESTAB|HOLDING|BLOCKED|UNKNOWN")
_YES_OR_NO = re.compile(r"yes|no")
_MASKS = re.compile(r"TX (0x[0-9a-f]{1,8}|0) RX (0x[0-9a-f]{1,8}|0)", re.IGNORECASE)
_HT_RATES = re.compile(r"0-([0-9]{1,2})\b.*")
_LAST_OF_STATION = re.compile(
    r"current time: ?[0-9]+ ms|connected time: ?[0-9]+ seconds|TDLS peer: ?(yes|no)"
)
_AFTER_BANDS = ("Supported commands", "software interface modes", "valid interface combinations")
_NOISE_DBM = -95
"""Drivers list a chain with no antenna at the noise floor, or at some number below it."""
_CHAIN_SPREAD_DB = 30
"""A chain this far below the best one hears only what leaks across the board."""


class Station(NamedTuple):
    mac: str
    signal_dbm: int | None
    live_chains: int | None
    """The receive chains that hear it, if the driver lists them."""
    inactive_seconds: float
    peer_state: str | None
    """Of an 802.11s peer link, such as ESTAB or BLOCKED."""
    authorized: bool
    mbps: float | None = None
    """The rate at which it was last sent to, at the physical layer."""


class Interface(NamedTuple):
    mode: str
    """Such as "mesh point", "IBSS" or "managed"."""
    channel: tuple[int, int] | None
    """The lowest and highest MHz that it occupies."""


@dataclass
class _Block:
    """A heading and the lines below it."""

    place: str
    name: str
    lines: dict[int, str] = field(default_factory=dict)

    def has(self, *starts: str) -> bool:
        return any(line.startswith(starts) for line in self.lines.values())

    def value(self, key: str, form: re.Pattern[str]) -> re.Match[str] | None:
        """Find the first line with this key. Later ones are of a multi-link station's links."""
        for number, line in self.lines.items():
            if line.startswith(f"{key}:"):
                text = line.removeprefix(f"{key}:").strip()
                if match := form.fullmatch(text):
                    return match
                raise InputError(f"{self.place}: line {number}: cannot read {key} {text[:40]!r}")
        return None

    def cut_off(self) -> InputError:
        place = f"{self.place}: line {max(self.lines)}"
        return InputError(f"{place}: the output is cut off, in the part about {self.name}")


def describes_phys(text: str) -> bool:
    return text.lstrip().startswith("Wiphy")


def parse_stations(text: str, place: str) -> list[Station]:
    """Read `iw dev X station dump`, which prints nothing if no station is heard."""
    return list(iter_stations(text, place))


def iter_stations(text: str, place: str) -> Iterator[Station]:
    """Read a station dump one station at a time."""
    # Since iw prints "associated at" it has ended each station with the time; before, it varied.
    timed = "associated at" in text or "current time" in text
    block = None
    for block in _blocks(text, place, _STATION, "iw dev X station dump"):
        if not block.has(*["current time"] if timed else ["connected time", "TDLS peer"]):
            raise block.cut_off()
        yield _station(block)
    if block and not text.rstrip(" \t").endswith("\n"):
        *_, last_line = block.lines.values()
        if not _LAST_OF_STATION.fullmatch(last_line):
            raise block.cut_off()


def parse_interface(text: str, place: str) -> Interface:
    """Read `iw dev X info`. A multi-link interface has a channel for each link, and spans all."""
    lines = [" ".join(line.split()) for line in text.strip().split("\n")]
    modes = [line.removeprefix("type ") for line in lines if line.startswith("type ")]
    if not _INTERFACE.fullmatch(lines[0]) or not modes:
        raise InputError(f"{place}: {lines[0][:40]!r} is cut off, or not from `iw dev X info`")
    edges = [mhz for line in lines if line.startswith("channel ") for mhz in _edges(line, place)]
    return Interface(modes[0], (math.floor(min(edges)), math.ceil(max(edges))) if edges else None)


def parse_switch(text: str, place: str) -> bool:
    """Read `iw dev X get mesh_param NAME`, for a parameter that is on or off."""
    if match := re.fullmatch(r"(?:\w+ = )?([0-9]{1,3})", text.strip()):
        return int(match[1]) != 0
    raise InputError(f"{place}: cannot read {text.strip()[:40]!r}")


def parse_antennas(text: str, place: str) -> dict[str, int | None]:
    """Read `iw phy`, and give each radio's antennas, or None where nothing tells."""
    blocks = list(_blocks(text, place, _PHY, "iw phy"))
    if not blocks:
        raise InputError(f"{place}: it lists no radio")
    for block in blocks:
        if not block.has(*_AFTER_BANDS, "interface combinations are not supported"):
            raise block.cut_off()
    return {block.name: _antennas(block) for block in blocks}


def _blocks(text: str, place: str, heading: re.Pattern[str], command: str) -> Iterator[_Block]:
    block = None
    for number, raw in enumerate(io.StringIO(text), 1):
        if not (line := " ".join(raw.split())):
            continue
        if match := heading.fullmatch(line):
            if block:
                yield block
            block = _Block(place, match[1])
        elif not block or _HEADING_INSIDE.search(line):
            raise InputError(
                f"{place}: line {number}: {line[:40]!r} is cut off, or not from `{command}`"
            )
        block.lines[number] = line
    if block:
        yield block


def _edges(line: str, place: str) -> list[float]:
    if not (match := _CHANNEL.fullmatch(line)):
        raise InputError(f"{place}: cannot read {line[:60]!r}")
    control, side, width = float(match[1]), match[2], int(match[3] or 20)
    if side:  # Old kernels tell on which side the second 20 MHz lie.
        return [control - 10, control + 30] if side == "+" else [control - 30, control + 10]
    centres = [float(mhz) for mhz in _CENTRE.findall(line) if float(mhz)] or [control]
    return [centre + half for centre in centres for half in (-width / 2, width / 2)]


def _station(block: _Block) -> Station:
    # Drivers print 0 dBm for a signal that they have not measured.
    signals = (block.value(key, _SIGNAL) for key in ("signal", "signal avg"))
    signal = next((match for match in signals if match and int(match[1]) < 0), None)
    chains = [int(dbm) for dbm in signal[2].split(",")] if signal and signal[2] else []
    rate = block.value("tx bitrate", _BITRATE)
    inactive = block.value("inactive time", _MILLISECONDS)
    state = block.value("mesh plink", _PEER_STATE)
    authorized = block.value("authorized", _YES_OR_NO)
    return Station(
        mac=block.name.lower(),
        signal_dbm=int(signal[1]) if signal else None,
        live_chains=_count_live(chains) or None,
        inactive_seconds=int(inactive[1]) / 1000 if inactive else 0.0,
        peer_state=state[0] if state else None,
        authorized=not authorized or authorized[0] == "yes",
        mbps=(float(rate[1]) or None) if rate and rate[1] else None,
    )


def _count_live(chains: list[int]) -> int:
    heard = [dbm for dbm in chains if _NOISE_DBM < dbm < 0]
    floor = max(heard, default=0) - _CHAIN_SPREAD_DB
    return min(sum(dbm > floor for dbm in heard), MAX_ANTENNAS)


def _antennas(block: _Block) -> int | None:
    for key in "Configured Antennas", "Available Antennas":
        masks = block.value(key, _MASKS)
        if masks and (count := min(int(mask, 16).bit_count() for mask in masks.groups())):
            return count
    # A mask of 0 means that the driver does not say. Each stream has eight HT rates, up to four.
    for key in "HT TX/RX MCS rate indexes supported", "HT RX MCS rate indexes supported":
        if rates := block.value(key, _HT_RATES):
            return min(int(rates[1]) // 8 + 1, 4)
    return None
