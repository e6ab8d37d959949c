"""What networkx's `write_edgelist` writes: two ends and a Python dict on each line.

Its own reader passes over broken lines in silence, and fails on the `inf` and `np.float64(1.5)`
that its writer leaves. Lists without dicts are read as CSV.
"""

import re

from meshslot_controller.formats.document import numbered_lines
from meshslot_controller.formats.draft import Draft
from meshslot_controller.formats.edges import add_edge
from meshslot_controller.formats.limits import MAX_VALUES, check_limit
from meshslot_controller.formats.properties import LINK_KEYS
from meshslot_controller.formats.values import Record
from meshslot_protocol.errors import InputError

_END = r"(\([^()]*+\)|\S++)"  # The nodes of a grid are tuples.
_SPACED_ENDS = re.compile(rf"{_END}\s++{_END}")
_TOKEN = re.compile(r"""'(?:[^'\\]++|\\.)*+'?|"(?:[^"\\]++|\\.)*+"?|[][{}(),:]|[^][{}(),:'"\s]++""")
_NUMPY = re.compile(r"np\.(True|False)_|np\.\w++\(([^()]*+)\)")


def read_networkx_edges(text: str, draft: Draft) -> None:
    words = 0
    for number, whole_line in numbered_lines(text):
        if not (line := whole_line.strip()) or line.startswith("#"):
            continue
        place = f"line {number}"
        before, brace, rest = line.partition("{")
        tokens = _TOKEN.findall(_NUMPY.sub(r"\1\2", rest) if "np." in rest else rest)
        check_limit(words := words + len(tokens), MAX_VALUES, "values")
        attributes = _attributes(tokens) if brace else {}
        if attributes is None or not (brace or whole_line.endswith("\n")):
            raise InputError(f"{place}: there is no whole dict; is the file cut off?")
        source, target = _ends(before if brace else line + " ", place)
        link = Record(attributes | {"source": source, "target": target}, place)
        draft.spelling.check(link, LINK_KEYS)
        draft.mention(link.name("source"), link.name("target"))
        add_edge(link, draft)


def _ends(text: str, place: str) -> list[str]:
    """Split at the delimiter, which also stands before the dict."""
    delimiter = text.rstrip(" ")[-1:]
    if delimiter and delimiter in "\t,;|":
        ends = [end.strip() for end in text.split(delimiter)[:-1]]
    else:
        ends = list(found.groups()) if (found := _SPACED_ENDS.fullmatch(text.strip())) else []
    if len(ends) != 2:
        raise InputError(
            f"{place}: {text.strip()[:60]!r} is not two names; "
            "if names have spaces, write the list with delimiter=','"
        )
    return ends


def _attributes(tokens: list[str]) -> dict[str, str] | None:
    """Read the plain values of a dict from after its first brace. None if it never closes."""
    attributes: dict[str, str] = {}
    depth = 1
    for number, token in enumerate(tokens):
        if token in "{[(":
            depth += 1
        elif token in "}])" and not (depth := depth - 1):
            return attributes
        elif depth == 1 and number > 1 and tokens[number - 1] == ":":
            attributes[tokens[number - 2].strip("'\"")] = token.strip("'\"")
    return None
