"""Single values as people write them: numbers and booleans as text, ids as numbers, blanks."""

import math
import re
import reprlib
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache

from meshslot_controller.formats.limits import MAX_ENTRIES, MAX_KEYS, MAX_NAME, check_limit
from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_NODES

ADDRESS = re.compile(r"[0-9a-f]{12}|[0-9a-f]*+([.:][0-9a-f]*+){2,8}", re.IGNORECASE)
"""A MAC or IP address, loosely."""

_BLANKS = {"", "-", "null", "none", "nan", "na", "n/a", "#n/a"}
_TRUE = {"true", "t", "yes", "y", "on", "x", "1", "1.0"}
_FALSE = {"false", "f", "no", "n", "off", "0", "0.0"}
# 1.000 and 1,000 are one in some countries and a thousand in others.
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_UNSEEN = re.compile("[\0\xad\u200b\u200e\u200f\u2060\ufeff]")
_THOUSANDS_SPACE = re.compile(r"(?<=\d)\s(?=\d{3}\b)")
_UNIT = re.compile(r"(dbm|mbps|mbit/s|mb/s)$")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_WORD = re.compile(r"[^\W_]+")


@lru_cache(maxsize=1024)
def plain_key(key: str) -> str:
    """Make `Uplink Demand`, `uplink-demand` and `uplinkDemand` all `uplink_demand`."""
    return "_".join(_WORD.findall(_HUMP.sub(" ", key[:MAX_NAME]).lower()))


@lru_cache(maxsize=MAX_NODES)
def appearance(name: str) -> str:
    """Give names that look the same one spelling, whatever their accents' and spaces' codes."""
    return " ".join(_UNSEEN.sub("", unicodedata.normalize("NFKC", name)).split())


def respeller(names: Iterable[str]) -> Callable[[str], str]:
    """Map a name to the only one of `names` that looks the same, or else to itself."""
    alike = defaultdict(list)
    for name in names:
        alike[appearance(name)].append(name)

    @cache
    def respell(name: str) -> str:
        found = alike.get(appearance(name), ())
        return found[0] if len(found) == 1 else name

    return respell


def to_number(value: object) -> float | None:
    """Read a number, perhaps with a decimal comma, a unit or a per cent sign, or give None."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    if isinstance(value, str) and len(value) > MAX_NAME:
        return None
    try:
        return float(value)
    except (ValueError, OverflowError):
        text = str(value).strip().lower().replace(",", ".").replace("∞", "inf")
    text = _UNIT.sub("", _THOUSANDS_SPACE.sub("", text)).replace("\N{MINUS SIGN}", "-")
    try:
        number = float(text.removesuffix("%").replace("infinite", "inf"))
    except ValueError:
        return None
    return number / 100 if text.endswith("%") else number


class Record:
    """One object or row of a file. Its readers give None for a value that is not stated."""

    def __init__(self, fields: object, place: str = "") -> None:
        if not isinstance(fields, dict):
            raise InputError(f"{place or 'the file'} is {reprlib.repr(fields)}, not an object")
        check_limit(len(fields), MAX_KEYS, "keys in one object")
        self.fields = {plain_key(key): value for key, value in fields.items()}
        self.place = place

    def refuse(self, key: str, expected: str) -> InputError:
        value = self.fields.get(key)
        cause = "is missing" if value is None else f"is {reprlib.repr(value)}, not {expected}"
        return InputError(f"{self.place}: {key} {cause}" if self.place else f"{key} {cause}")

    def get(self, key: str) -> object:
        if (value := self.fields.get(key)) is None:
            return None
        if isinstance(value, str | float) and str(value).strip().lower() in _BLANKS:
            return None
        return value

    def name(self, key: str) -> str | None:
        """Read an id. Text is kept as it is, as `none` and `007` are good names."""
        value = self.fields.get(key)
        if isinstance(value, str) and 0 < len(value) <= MAX_NAME and value.isascii():
            return value
        if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
            return None
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise self.refuse(key, "text or a number")
        name = str(int(value) if isinstance(value, float) and value.is_integer() else value)
        if len(name) > MAX_NAME:
            raise self.refuse(key, f"within the limit of {MAX_NAME} characters")
        if not name.isascii() and re.search("[\ud800-\udfff]", name):
            raise self.refuse(key, "valid Unicode")
        return name

    def names(self, key: str) -> list[str]:
        """Read a list of addresses, or a text of several, and pass over anything else."""
        items = self.get(key)
        if isinstance(items, str):
            items = re.split(r"[\s,;]+", items, maxsplit=MAX_KEYS)
        if not isinstance(items, list):
            return []
        check_limit(len(items), MAX_KEYS, "addresses of one node")
        return [item for item in items if isinstance(item, str) and item]

    def text(self, key: str) -> str:
        """Read text that is not worth a refusal. Empty if there is none."""
        if (value := self.get(key)) is None or isinstance(value, list | dict):
            return ""
        return str(value).strip()[:MAX_NAME]

    def word(self, key: str) -> str:
        return self.text(key).lower()

    def flag(self, key: str) -> bool | None:
        if self.get(key) is None:
            return None
        if (word := self.word(key)) not in _TRUE | _FALSE:
            raise self.refuse(key, "true or false")
        return word in _TRUE

    def number(self, key: str, low: float, high: float) -> float | None:
        if (value := self.get(key)) is None:
            return None
        if high > 1:
            self._refuse_ambiguous(key)
        if (number := to_number(value)) is None or not low <= number <= high:
            raise self.refuse(key, f"a number from {low:g} to {high:g}")
        return number

    def count(self, key: str, low: int = 0, high: float = math.inf) -> int | None:
        if (value := self.get(key)) is None:
            return None
        self._refuse_ambiguous(key)
        number = to_number(value)
        if number is None or not number.is_integer() or not low <= number <= high:
            limit = "up" if high == math.inf else f"to {high}"
            raise self.refuse(key, f"a whole number from {low} {limit}")
        return int(number)

    def child(self, key: str) -> "Record":
        """Read an object inside this one. Lua and PHP write an empty one as a list."""
        return Record(self.get(key) or {}, self._inside(key))

    def children(self, key: str) -> Iterator["Record"]:
        """Read a list of objects, passing over nulls."""
        items = self.get(key) or []
        if not isinstance(items, list):
            raise self.refuse(key, "a list")
        inside = self._inside(key)
        check_limit(len(items), MAX_ENTRIES, f"items in {inside}")
        for number, item in enumerate(items):
            if item is not None:
                yield Record(item, f"{inside}[{number}]")

    def _refuse_ambiguous(self, key: str) -> None:
        if isinstance(value := self.fields[key], str) and _AMBIGUOUS.fullmatch(value.strip()):
            raise self.refuse(key, "a clear number; write it without a separator or trailing zeros")

    def _inside(self, key: str) -> str:
        return f"{self.place}.{key}" if self.place else key
