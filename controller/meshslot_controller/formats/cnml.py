"""Guifi.net's CNML. A node is a site, and each of its devices lists its own end of each link."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from meshslot_controller.formats.document import PLACE
from meshslot_controller.formats.draft import CABLE_TYPES, Draft
from meshslot_controller.formats.values import Record
from meshslot_protocol.errors import InputError

_ON_THE_AIR = ("", "working", "testing")


def read_cnml(root: Element, draft: Draft) -> None:
    sites = []
    for element in root.iter("node"):
        node = _record(element)
        name, status = node.name("id"), node.word("status")
        if name and status not in _ON_THE_AIR:
            draft.leave_out(name, f"node{{s}} marked {status[:20]!r}")
        else:
            draft.add_node(name, {}, node.place, node.text("title"))
            sites.append((name, element))
    if root.find("class[@network_description='nodes']") is not None:
        raise InputError("this CNML lists no links; export the zone as `detail`, not as `nodes`")
    for name, element in sites:
        seen = set()  # An interface is listed in its radio, and again in its device.
        for link, channel in _links(element):
            if (key := (link.text("id"), link.text("linked_node_id"))) not in seen:
                seen.add(key)
                _add_link(name, link, channel, draft)


def _record(element: Element) -> Record:
    return Record(element.attrib, element.attrib[PLACE])


def _links(site: Element) -> Iterator[tuple[Record, str | None]]:
    for radio in site.iterfind("device/radio"):
        for link in radio.iterfind("interface/link"):
            yield _record(link), _channel(radio.get("channel", ""))
    for link in site.iterfind("device/interface/link"):
        yield _record(link), None


def _channel(text: str) -> str | None:
    """Number a channel that is given by number or in MHz. 0 and 5000 mean any that is free."""
    number = int(text) if text.isdecimal() and len(text) < 6 else 0
    if number > 2400:
        number = (number - (5000 if number >= 5000 else 2407)) // 5
    return str(number) if number > 0 else None


def _add_link(name: str | None, link: Record, channel: str | None, draft: Draft) -> None:
    other = link.name("linked_node_id")
    link_type, status = link.word("link_type") or "wifi", link.word("link_status")
    if other == name:
        return  # It joins the devices of one site.
    if status not in _ON_THE_AIR:
        draft.summary.add("skipped", f"link{{s}} marked {status[:20]!r}", link.place)
    elif link_type in CABLE_TYPES:
        draft.add_link(name, other, {"wired": True}, link.place, one_way=True)
    elif stated := draft.of_type("wifi" if link_type == "mesh" else link_type, link.place):
        stated |= {"channel": channel} if channel else {}
        fault = "under test" if status == "testing" else None
        draft.add_link(name, other, stated, link.place, fault=fault, one_way=True)
