"""Read what `iw` prints. Its layout varies, so lines go by their keys and never by indentation."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_ANTENNAS

MAX_IW_BYTES = 4 << 20

_STATION = re.compile(r"Station ((?:[0-9a-f]{2}:){5}[0-9a-f]{2}) \(on \S+\)", re.IGNORECASE)
_PHY = re.compile(r"Wiphy (\S+)")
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
_DEAD_CHAIN_DBM = -100


class Station(NamedTuple):
    mac: str
    signal_dbm: int | None
    live_chains: int | None
    """The receive chains that hear it, if the driver lists them."""
    inactive_seconds: float
    peer_state: str | None
    """Of an 802.11s peer link, such as ESTAB or BLOCKED."""
    authorized: bool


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
    blocks = _blocks(text, place, _STATION, "iw dev X station dump")
    # Since iw prints "associated at" it has ended each station with the time; before, it varied.
    timed = any(block.has("associated at", "current time") for block in blocks)
    for block in blocks:
        if not block.has(*["current time"] if timed else ["connected time", "TDLS peer"]):
            raise block.cut_off()
    if blocks and not text.rstrip(" \t").endswith("\n"):
        *_, last_line = blocks[-1].lines.values()
        if not _LAST_OF_STATION.fullmatch(last_line):
            raise blocks[-1].cut_off()
    return [_station(block) for block in blocks]


def parse_antennas(text: str, place: str) -> dict[str, int | None]:
    """Read `iw phy`, and give each radio's antennas, or None where nothing tells."""
    blocks = _blocks(text, place, _PHY, "iw phy")
    if not blocks:
        raise InputError(f"{place}: it lists no radio")
    for block in blocks:
        if not block.has(*_AFTER_BANDS, "interface combinations are not supported"):
            raise block.cut_off()
    return {block.name: _antennas(block) for block in blocks}


def _blocks(text: str, place: str, heading: re.Pattern[str], command: str) -> list[_Block]:
    blocks: list[_Block] = []
    for number, raw in enumerate(text.split("\n"), 1):
        line = " ".join(raw.split())
        if match := heading.fullmatch(line):
            blocks.append(_Block(place, match[1]))
        elif line and (not blocks or re.search(r"(Station|Wiphy)\b", line)):
            raise InputError(
                f"{place}: line {number}: {line[:40]!r} is cut off, or not from `{command}`"
            )
        if line:
            blocks[-1].lines[number] = line
    return blocks


def _station(block: _Block) -> Station:
    # Drivers print 0 dBm for a signal that they have not measured.
    signals = (block.value(key, _SIGNAL) for key in ("signal", "signal avg"))
    signal = next((match for match in signals if match and int(match[1]) < 0), None)
    chains = map(int, signal[2].split(",")) if signal and signal[2] else ()
    inactive = block.value("inactive time", _MILLISECONDS)
    state = block.value("mesh plink", _PEER_STATE)
    authorized = block.value("authorized", _YES_OR_NO)
    return Station(
        mac=block.name.lower(),
        signal_dbm=int(signal[1]) if signal else None,
        live_chains=min(sum(_DEAD_CHAIN_DBM < dbm < 0 for dbm in chains), MAX_ANTENNAS) or None,
        inactive_seconds=int(inactive[1]) / 1000 if inactive else 0.0,
        peer_state=state[0] if state else None,
        authorized=not authorized or authorized[0] == "yes",
    )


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
