"""Read a mesh file, whatever its format."""

import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from meshslot_controller.formats.document import parse_json, text_of
from meshslot_controller.formats.draft import Draft
from meshslot_controller.formats.edge_list import read_edge_list
from meshslot_controller.formats.gateways import settle_gateways
from meshslot_controller.formats.graphml import read_graphml
from meshslot_controller.formats.meshviewer import read_meshviewer
from meshslot_controller.formats.netjson import read_collection, read_netjson
from meshslot_controller.formats.options import ReadOptions
from meshslot_controller.formats.terragraph import read_terragraph
from meshslot_controller.formats.values import Record
from meshslot_protocol.errors import InputError

if TYPE_CHECKING:
    from meshslot_controller.planning import Mesh

# A CSV's title may start with a bracket too.
_JSON = re.compile(r"\s*(\{|\[\s*([][{]|$))")
_XML = re.compile(r"\s*<([?!]|(\w+:)?graphml|html)")
_DEFAULTS = ReadOptions()
_log = logging.getLogger(__name__)


def read_mesh(
    path: Path | str,
    options: ReadOptions = _DEFAULTS,
    warn: Callable[[str], None] = _log.warning,
) -> "Mesh":
    """Read a mesh, telling its format by its content. `warn` hears what was skipped and why.

    Raises `InputError`, with the file's name and the place, if there is no mesh to be had.
    """
    draft = Draft(options)
    with text_of(Path(path)) as text:
        _fill(draft, text)
        if not draft.nodes:
            raise InputError("; ".join(filter(None, ["there are no nodes", str(draft.summary)])))
        draft.note_lookalikes()
        gateways = settle_gateways(draft)
        mesh = draft.to_mesh()
    if summary := str(draft.summary):
        warn(f"{path}: {summary}")
    if len(gateways) < len(draft.nodes) and all(map(gateways.isdisjoint, draft.carrying_links())):
        warn(
            f"{path}: no gateway has a usable link, so no router is reachable; "
            "see --link-types, --min-quality and --gateway"
        )
    return mesh


def _fill(draft: Draft, text: str) -> None:
    if _JSON.match(text):
        document = _unwrapped(parse_json(text))
        _reader_for(document)(document, draft)
    elif _XML.match(text):
        read_graphml(text, draft)
    else:
        read_edge_list(text, draft)


def _unwrapped(document: object) -> Record:
    """Take a plain list as a collection, and a topology out of the state that Terragraph serves."""
    if isinstance(document, list):
        return Record({"collection": document})
    record = Record(document)
    return record.child("topology") if isinstance(record.get("topology"), dict) else record


def _reader_for(document: Record) -> Callable[[Record, Draft], None]:
    if "collection" in document.fields:
        return read_collection
    if document.word("type") == "networkgraph":
        return read_netjson
    for node in document.children("nodes"):
        if "id" in node.fields:
            return read_netjson
        if "node_id" in node.fields:
            return read_meshviewer
        if "site_name" in node.fields or "pop_node" in node.fields:
            return read_terragraph
        if "nodeinfo" in node.fields:
            raise InputError("this is a map's nodes.json; use its meshviewer.json")
    raise InputError(
        "the JSON is not a NetJSON NetworkGraph, a meshviewer.json or a Terragraph topology"
    )
