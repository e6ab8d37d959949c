"""Our own properties of nodes and links, in whichever format carries them."""

import difflib
from functools import cache
from typing import Any

from meshslot_controller.formats.summary import Summary
from meshslot_controller.formats.values import Record, to_number
from meshslot_protocol.limits import MAX_ANTENNAS, MAX_MBPS, MIN_MBPS

Stated = dict[str, Any]
"""The properties that a file gives for a node or link, without those that it leaves open."""

NODE_KEYS = ("gateway", "antennas", "demand", "uplink_demand")
LINK_KEYS = ("usable", "streams", "csi", "mbps", "channel", "wired", "signal")
SIGNAL_KEYS = ("signal", "signal_dbm", "signal_d_bm", "rssi")
LABEL_KEYS = ("label", "name", "hostname")

_ANY_LINK_KEY = frozenset(LINK_KEYS + SIGNAL_KEYS)
_WEAKEST_DBM = -130
_MAX_SPELLINGS = 1000


@cache
def _node_keys(prefix: str) -> frozenset[str]:
    return frozenset(prefix + key for key in NODE_KEYS)


def node_properties(record: Record, prefix: str = "") -> Stated:
    if _node_keys(prefix).isdisjoint(record.fields):
        return {}
    return _stated(
        gateway=record.flag(f"{prefix}gateway"),
        antennas=record.count(f"{prefix}antennas", 1, MAX_ANTENNAS),
        demand=record.count(f"{prefix}demand"),
        uplink_demand=record.count(f"{prefix}uplink_demand"),
    )


def link_properties(record: Record, summary: Summary) -> Stated:
    if _ANY_LINK_KEY.isdisjoint(record.fields):
        return {}
    return _stated(
        usable=record.flag("usable"),
        streams=record.count("streams"),
        csi=record.flag("csi"),
        mbps=record.number("mbps", MIN_MBPS, MAX_MBPS),
        channel=_channel(record.text("channel")),
        wired=record.flag("wired"),
        signal=signal_of(record, summary),
    )


def label_of(record: Record, prefix: str = "") -> str:
    return next(filter(None, (record.text(prefix + key) for key in LABEL_KEYS)), "")


def signal_of(record: Record, summary: Summary) -> float | None:
    """Read a signal in dBm. Other tools put bars, per cents or words there, which do no harm."""
    for key in SIGNAL_KEYS:
        if (value := record.get(key)) is not None:
            if _WEAKEST_DBM <= (dbm := to_number(value) or 0) < 0:
                return dbm
            summary.add("ignored", "signal{s} not in dBm", record.place)
    return None


def _channel(text: str) -> str | None:
    """Give a channel one spelling, as two would pass for channels that do not interfere."""
    if text.lower() in ("", "auto", "any", "unknown"):
        return None
    number = to_number(text)
    return str(int(number)) if number is not None and number.is_integer() else text


def _stated(**values: object) -> Stated:
    return {key: value for key, value in values.items() if value is not None}


class Spelling:
    """Points out keys that were probably meant to be ours. Other tools' keys pass unremarked."""

    def __init__(self, summary: Summary) -> None:
        self._summary = summary
        self._seen: dict[tuple[str, ...], set[str]] = {NODE_KEYS: set(), LINK_KEYS: set()}

    def check(self, record: Record, ours: tuple[str, ...]) -> None:
        """`ours` is `NODE_KEYS` or `LINK_KEYS`. Each key is pointed out once."""
        seen = self._seen[ours]
        if seen.issuperset(record.fields):
            return
        for key in record.fields:
            if key not in seen and len(seen) < _MAX_SPELLINGS:
                seen.add(key)
                if advice := advice_on(key, ours):
                    self._summary.add("ignored", f"key {key!r}", f"{record.place}; {advice}")


def advice_on(key: str, ours: tuple[str, ...]) -> str | None:
    """Say what a key should have been, if it is nearly one of `ours` or belongs elsewhere."""
    known = (*ours, "properties")
    if key in known or key in SIGNAL_KEYS:
        return None
    if key in NODE_KEYS + LINK_KEYS:
        return f"it belongs to a {'node' if key in NODE_KEYS else 'link'}"
    close = [word for word in known if sorted(word) == sorted(key)]
    close += difflib.get_close_matches(key[:40], known, n=1, cutoff=0.8)
    return f"did you mean {close[0]!r}?" if close else None
