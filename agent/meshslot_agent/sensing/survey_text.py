"""A survey as plain text."""

from collections.abc import Iterator

from meshslot_agent.sensing.survey import Survey
from meshslot_protocol.errors import printable


def survey_lines(survey: Survey) -> Iterator[str]:
    if survey.antennas or (survey.neighbours is None and not survey.channels):
        yield f"antennas: {survey.antennas or 'unknown'}"
    if survey.neighbours == []:
        yield "no neighbour is heard"
    for neighbour in survey.neighbours or ():
        facts = ["usable" if neighbour.usable else "interferes, but is not usable"]
        if neighbour.signal_dbm is not None:
            facts.append(f"{neighbour.signal_dbm:.0f} dBm")
        if neighbour.streams:
            facts.append(_at_most(neighbour.streams))
        yield printable(f"neighbour {neighbour.id}: {', '.join(facts)}")
    for channel in survey.channels:
        source = f"{channel.format} {channel.chip}" if channel.chip else channel.format
        size = f"{channel.receive_antennas}x{channel.transmit_antennas}"
        values = ", ".join(f"{db:.1f}" for db in channel.singular_values_db)
        yield printable(f"channel {channel.id}: {_at_most(channel.streams)}")
        yield f"  {source}, {size} on {channel.subcarriers} subcarriers"
        yield f"  singular values: {values} dB"


def _at_most(streams: int) -> str:
    return "1 stream" if streams == 1 else f"up to {streams} streams"
