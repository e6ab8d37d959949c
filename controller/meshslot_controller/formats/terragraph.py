"""Terragraph's topology JSON. Its nodes are radios, and those of one site make one of our nodes.

`status` and `is_alive` are passed over: a topology file has everything offline until it is loaded.
"""

from meshslot_controller.formats.draft import Draft
from meshslot_controller.formats.properties import link_properties
from meshslot_controller.formats.values import Record

_LINK_TYPES = {"": "wifi", "1": "wifi", "wireless": "wifi", "2": "ethernet"}


def read_terragraph(topology: Record, draft: Draft) -> None:
    site_of: dict[str | None, str] = {}
    for radio in topology.children("nodes"):
        if (name := radio.name("name")) is None:
            draft.summary.add("skipped", "radio{s} without a name", radio.place)
            continue
        site = site_of.setdefault(name, (radio.name("site_name") or "").strip() or name)
        draft.describe(site, {"gateway": bool(radio.flag("pop_node"))})
        draft.aliases[name].add(site)
    for link in topology.children("links"):
        a, z = link.name("a_node_name"), link.name("z_node_name")
        link_type = link.word("link_type").removesuffix(".0")
        if a not in site_of or z not in site_of:
            draft.summary.add("skipped", "link{s} to unknown radios", f"{a!r}-{z!r}")
        elif site_of[a] != site_of[z] and (
            stated := draft.of_type(_LINK_TYPES.get(link_type, link_type), link.place)
        ):
            stated |= link_properties(link, draft.summary)
            draft.add_link(site_of[a], site_of[z], stated, link.place)
