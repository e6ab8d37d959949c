"""Read a mesh file, whatever its format."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from meshslot_controller.formats.document import parse_json, text_of
from meshslot_controller.formats.draft import Draft
from meshslot_controller.formats.netjson import read_netjson
from meshslot_controller.formats.options import ReadOptions
from meshslot_controller.formats.values import Record

if TYPE_CHECKING:
    from meshslot_controller.planning import Mesh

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
        read_netjson(Record(parse_json(text)), draft)
        if summary := draft.summary():
            warn(f"{path}: {summary}")
        return draft.to_mesh()
