"""One link for each pair of nodes, from all the entries that a file has for it."""

from collections.abc import Callable, Iterator
from typing import Any

from meshslot_controller.formats.limits import MAX_LINKS, MAX_SKIPPED, check_limit
from meshslot_controller.formats.properties import Stated

Ends = tuple[str, str]


def is_usable(link: Stated) -> bool:
    return bool(link["sound"] and link.get("usable", True))


class Links:
    """Beside its properties, each entry says whether it is `sound`: up, and of enough quality."""

    def __init__(self) -> None:
        self.merged: dict[Ends, Stated] = {}
        self._one_way: dict[Ends, Stated] = {}
        self._listed = 0

    def add(self, ends: Ends, entry: Stated, one_way: bool) -> bool:
        """Add an entry, and tell whether it repeats another. `one_way` is one end's report."""
        self._listed += 1
        check_limit(self._listed, MAX_LINKS, "links")
        table = self._one_way if one_way else self.merged
        if not one_way and ends[::-1] in table:
            ends = ends[1], ends[0]
        known = table.get(ends)
        table[ends] = entry if known is None else _better(known, entry)
        if known is not None:
            repeats = self._listed - 2 * (len(self.merged) + len(self._one_way))
            check_limit(repeats, MAX_SKIPPED, "repeats of links")
        return known is not None

    def join_directions(self) -> None:
        """Where both ends report a link, it is as good as the worse report."""
        for (source, target), entry in self._one_way.items():
            if (back := self.merged.get((target, source))) is None:
                self.merged[source, target] = entry
            else:
                self.merged[target, source] = _combined(back, entry, min)
        self._one_way.clear()

    def carrying(self) -> Iterator[Ends]:
        for ends, link in self.merged.items():
            if is_usable(link) and link.get("streams", 1):
                yield ends


def _better(a: Stated, b: Stated) -> Stated:
    """Merge parallel links, of which the best carries the data and all may interfere."""
    if a == b:
        return a
    if {a.get("wired"), b.get("wired")} == {True, False}:
        # A mesh has one link for a pair, and the cable alone would hide that they hear each other.
        cable, radio = (a, b) if a["wired"] else (b, a)
        return cable if is_usable(cable) and not is_usable(radio) else radio
    merged = _combined(a, b, max)
    if a["sound"] != b["sound"]:
        sound = a if a["sound"] else b
        for key in {"mbps", "signal", "wired"} - sound.keys():
            merged.pop(key, None)
        merged |= {key: sound[key] for key in ("mbps", "signal") if key in sound}
    return merged


def _combined(a: Stated, b: Stated, choose: Callable[[Any, Any], Any]) -> Stated:
    merged = a | b | {key: choose(a[key], b[key]) for key in a.keys() & b.keys()}
    if "channel" in a and "channel" in b and a["channel"] != b["channel"]:
        merged["channel"] = ""  # On several, so it interferes as one on any does.
    return merged
