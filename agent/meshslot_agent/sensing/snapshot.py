"""One look at what a node senses, live or from files. Unlike the daemon, it stops at errors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from meshslot_agent.sensing.csi.records import detect_format, read_tail
from meshslot_agent.sensing.iw import IwSource, count_antennas, observation_of
from meshslot_agent.sensing.iw_text import (
    MAX_IW_BYTES,
    describes_phys,
    parse_antennas,
    parse_stations,
)
from meshslot_agent.sensing.settings import SensingSettings, check_packages
from meshslot_agent.sensing.tracker import Observation, StaticSource, Tracker, limited
from meshslot_protocol.errors import InputError, printable
from meshslot_protocol.messages import Neighbour
from meshslot_protocol.text import decode, read_bytes

_UNKNOWN = "it is cut off, or neither iw's output nor an Intel 5300, Atheros or Nexmon capture"
_SENSED = {"id", "usable", "signal_dbm", "streams"}
"""Only a running agent knows the rest of what is reported of a neighbour."""


@dataclass(frozen=True)
class ChannelSummary:
    id: str
    """The neighbour, or the file where none was named."""
    format: str
    chip: str | None
    subcarriers: int
    receive_antennas: int
    transmit_antennas: int
    singular_values_db: list[float]
    streams: int


@dataclass
class Snapshot:
    """What was not looked at is None or empty."""

    antennas: int | None = None
    neighbours: list[Neighbour] | None = None
    channels: list[ChannelSummary] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def as_json(self) -> dict[str, Any]:
        return {
            "antennas": self.antennas,
            "neighbours": [n.model_dump(include=_SENSED) for n in self.neighbours or ()],
            "channels": [vars(channel) for channel in self.channels],
        }


async def take_snapshot(
    settings: SensingSettings, interface: str | None, files: Sequence[Path]
) -> Snapshot:
    snapshot = Snapshot(settings.antennas)
    observed: list[Sequence[Observation]] = []
    for path in files:
        if (text := _text_of(path)) is None:
            _add_capture(snapshot, settings, None, path)
        elif describes_phys(text):
            _add_antennas(snapshot, text, path)
        else:
            stations = parse_stations(text, str(path))
            observed.append([observation_of(station, settings.names) for station in stations])
            if not stations:
                snapshot.notes.append(f"{path}: it is empty, as a dump is when no station is heard")
    if not files and settings.sensing == "static":
        observed.append(await StaticSource(settings.neighbours).observe())
    elif not files and interface:
        observed.append(await IwSource(interface, settings.names).observe())
        try:
            snapshot.antennas = snapshot.antennas or await count_antennas(interface)
        except InputError as error:
            snapshot.notes.append(str(error))
    elif not files and not settings.csi_files:
        raise InputError("there is nothing to sense: give --interface, --config or a file")
    for node, path in settings.csi_files.items():
        _add_capture(snapshot, settings, node, path)
    if observed:
        heard = Tracker(settings).update(seen for part in observed for seen in part)
        limits = {channel.id: channel.streams for channel in snapshot.channels}
        snapshot.neighbours = [limited(n, limits[n.id]) if n.id in limits else n for n in heard]
    return snapshot


def _text_of(path: Path) -> str | None:
    """Give the text of saved output, which may come through a pipe, or None for a capture."""
    if path.is_file() and detect_format(read_tail(path)[0]):
        return None
    data = read_bytes(path, MAX_IW_BYTES)
    try:
        text = decode(data, str(path))
    except InputError:
        if b"\0\0\0" not in data:
            raise
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: {_UNKNOWN}")
    return text


def _add_antennas(snapshot: Snapshot, text: str, path: Path) -> None:
    radios = parse_antennas(text, str(path))
    name, snapshot.antennas = next(iter(radios.items()))
    if len(radios) > 1:
        snapshot.notes.append(f"{path}: it lists {len(radios)} radios; the antennas are {name}'s")
    if snapshot.antennas is None:
        snapshot.notes.append(f"{path}: the driver does not tell its antennas; set antennas")


def _add_capture(
    snapshot: Snapshot, settings: SensingSettings, node: str | None, path: Path
) -> None:
    check_packages(captures=True)
    from meshslot_agent.sensing.csi.capture import read_capture
    from meshslot_agent.sensing.csi.channel import stream_limit

    mac = settings.mac_of(node) if node else None
    capture = read_capture(path, settings.csi_format, settings.csi_chip, mac)
    subcarriers, receive, transmit = capture.channel.shape
    values = capture.singular_values_db
    streams = stream_limit(values, settings.csi_range_db)
    snapshot.channels.append(
        ChannelSummary(
            node or str(path),
            capture.format,
            capture.chip,
            subcarriers,
            receive,
            transmit,
            values,
            streams,
        )
    )
    if capture.cut_off:
        snapshot.notes.append(f"{path}: the last record is cut off, or still being written")


def snapshot_lines(snapshot: Snapshot) -> Iterator[str]:
    if snapshot.antennas or (snapshot.neighbours is None and not snapshot.channels):
        yield f"antennas: {snapshot.antennas or 'unknown'}"
    if snapshot.neighbours == []:
        yield "no neighbour is heard"
    for neighbour in snapshot.neighbours or ():
        facts = ["usable" if neighbour.usable else "interferes, but is not usable"]
        if neighbour.signal_dbm is not None:
            facts.append(f"{neighbour.signal_dbm:.0f} dBm")
        if neighbour.streams:
            facts.append(_at_most(neighbour.streams))
        yield printable(f"neighbour {neighbour.id}: {', '.join(facts)}")
    for channel in snapshot.channels:
        source = f"{channel.format} {channel.chip}" if channel.chip else channel.format
        size = f"{channel.receive_antennas}x{channel.transmit_antennas}"
        values = ", ".join(f"{db:.1f}" for db in channel.singular_values_db)
        yield printable(f"channel {channel.id}: {_at_most(channel.streams)}")
        yield f"  {source}, {size} on {channel.subcarriers} subcarriers"
        yield f"  singular values: {values} dB"


def _at_most(streams: int) -> str:
    return "1 stream" if streams == 1 else f"up to {streams} streams"
