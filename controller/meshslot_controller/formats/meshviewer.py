"""Freifunk's `meshviewer.json`, as Yanic writes it."""

from meshslot_controller.formats.draft import Draft
from meshslot_controller.formats.values import Record


def read_meshviewer(document: Record, draft: Draft) -> None:
    for node in document.children("nodes"):
        name = node.name("node_id")
        if name is not None and node.flag("is_online") is False:
            draft.leave_out(name, "offline node{s}")
        else:
            # Its key `gateway` is something else: the server that the node uses.
            gateway = bool(node.flag("is_gateway") or node.flag("vpn"))
            draft.add_node(name, {"gateway": gateway}, node.place, node.text("hostname"))
    for link in document.children("links"):
        source, target = link.name("source"), link.name("target")
        link_type = link.word("type") or "other"
        if link_type == "vpn":
            for end in source, target:
                if end in draft.nodes:
                    draft.describe(end, {"gateway": True})
        if not draft.is_radio(link_type, link.place):
            continue
        worse, better = sorted(link.number(key, 0, 1) or 0 for key in ("source_tq", "target_tq"))
        if better > 0:
            fault = "below --min-quality" if worse < draft.options.min_quality else None
            draft.add_link(source, target, {}, link.place, fault)
        else:
            draft.summary.add("skipped", "link{s} of quality 0", link.place)
