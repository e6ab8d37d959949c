"""One line that says what a reader did about a file's oddities."""

from collections import Counter, defaultdict

from meshslot_controller.formats.limits import MAX_SKIPPED
from meshslot_protocol.errors import InputError

# They keep the line short when a file has endless link types or names.
_MAX_KINDS = 25
_MAX_EXAMPLE = 100


class Summary:
    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()
        self._examples: dict[tuple[str, str], str] = {}
        self._skipped = 0

    def add(self, verb: str, what: str, example: str) -> None:
        """Count one oddity. `{s}` in `what` marks the plural ending."""
        self._counts[verb, what] += 1
        self._examples.setdefault((verb, what), example)
        self._skipped += verb in ("skipped", "ignored")
        if self._skipped > MAX_SKIPPED:
            cause = f"there is more to skip than the limit of {MAX_SKIPPED} entries"
            raise InputError(f"{cause}: {self._line(1)}")

    def __str__(self) -> str:
        return self._line(_MAX_KINDS)

    def _line(self, kinds: int) -> str:
        by_verb = defaultdict(list)
        for (verb, what), count in self._counts.most_common(kinds):
            ending, more = ("s", ", ...") if count > 1 else ("", "")
            example = self._examples[verb, what][:_MAX_EXAMPLE]
            by_verb[verb].append(f"{count} {what.replace('{s}', ending)} ({example}{more})")
        return "; ".join(f"{verb} {', '.join(parts)}" for verb, parts in by_verb.items())
