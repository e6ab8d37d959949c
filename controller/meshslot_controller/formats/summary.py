"""One line that says what a reader did about a file's oddities."""

from collections import Counter


class Summary:
    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()
        self._examples: dict[tuple[str, str], str] = {}

    def add(self, verb: str, what: str, example: str) -> None:
        """Count one oddity. `{s}` in `what` marks the plural ending."""
        self._counts[verb, what] += 1
        self._examples.setdefault((verb, what), example)

    def __str__(self) -> str:
        parts = []
        for (verb, what), count in self._counts.items():
            ending, more = ("s", ", ...") if count > 1 else ("", "")
            example = self._examples[verb, what]
            parts.append(f"{verb} {count} {what.replace('{s}', ending)} ({example}{more})")
        return "; ".join(parts)
