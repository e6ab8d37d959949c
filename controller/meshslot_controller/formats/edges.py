"""A link in a format of free properties, which may also give its type, status and quality."""

import math

from meshslot_controller.formats.draft import CABLE_TYPES, RADIO_TYPES, TUNNEL, TUNNEL_TYPES, Draft
from meshslot_controller.formats.properties import LINK_KEYS, SIGNAL_KEYS, Stated, link_properties
from meshslot_controller.formats.summary import Summary
from meshslot_controller.formats.values import Record, to_number

_QUALITY_KEYS = (
    *("quality", "source_tq", "target_tq"),
    *("link_quality", "neighbor_link_quality", "lq", "nlq"),
)
_CONDITION_KEYS = frozenset({"type", "link_type", "status", "link_status", *_QUALITY_KEYS})
EDGE_KEYS = _CONDITION_KEYS | {"source", "target", "cost", "weight", *LINK_KEYS, *SIGNAL_KEYS}

_DOWN = {
    *("down", "offline", "inactive", "disabled", "disconnected"),
    *("dead", "broken", "failed", "off", "false"),
}
_NOT_BUILT = {"planned", "reserved", "building", "dropped", "removed"}


def add_edge(
    link: Record,
    draft: Draft,
    *,
    infinite: float = math.inf,
    cost_is_etx: bool = False,
    one_way: bool = False,
) -> None:
    source, target, place = link.name("source"), link.name("target"), link.place
    cost = to_number(link.fields.get("cost")) or to_number(link.fields.get("weight")) or 0
    stated, qualities = link_properties(link, draft.summary), []
    fault = "of infinite cost" if cost >= infinite else None
    if not _CONDITION_KEYS.isdisjoint(link.fields):
        status = link.word("status") or link.word("link_status")
        if status in _NOT_BUILT:
            draft.summary.add("skipped", f"link{{s}} marked {status}", place)
            return
        if (typed := _by_type(link, stated, draft)) is None:
            return
        # A link that has faded may come back, so its ends still take turns.
        fault = "marked down" if status in _DOWN else fault
        stated, qualities = typed | stated, qualities_of(link, draft.summary)
    if cost_is_etx and not qualities and not fault and cost > 0:
        qualities = [1 / cost]
    draft.add_link(source, target, stated, place, qualities=qualities, fault=fault, one_way=one_way)


def qualities_of(link: Record, summary: Summary) -> list[float]:
    """Give the shares of packets that arrive, under any of the usual names."""
    qualities = []
    for key in filter(link.fields.__contains__, _QUALITY_KEYS):
        if (value := link.get(key)) is not None:
            if (quality := to_number(value)) is not None and 0 <= quality <= 1:
                qualities.append(quality)
            else:
                summary.add("ignored", f"value{{s}} of {key} outside 0 to 1", link.place)
    return qualities


def _by_type(link: Record, stated: Stated, draft: Draft) -> Stated | None:
    """Types are free text here, so a link is a radio link unless its type is known to be none."""
    link_type = link.word("link_type") or link.word("type")
    if stated.get("wired") or link_type in CABLE_TYPES:
        return {"wired": True}
    if link_type in TUNNEL_TYPES:
        draft.uplinks[TUNNEL].update(filter(None, map(link.name, ("source", "target"))))
    elif link_type not in RADIO_TYPES and link_type != "other":
        return {}
    return draft.of_type(link_type, link.place)
