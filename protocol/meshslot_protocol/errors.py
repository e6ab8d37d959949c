"""The errors that are someone else's fault, kept apart from our own bugs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError
    from pydantic_core import ErrorDetails


class InputError(ValueError):
    """A file, setting or argument is wrong. The message is one line, for the user."""

    @property
    def lines(self) -> Sequence[str]:
        return [str(self)]


class SettingsError(InputError):
    """All mistakes in a daemon's settings, with a line for each."""

    def __str__(self) -> str:
        return " | ".join(self.lines)

    @property
    def lines(self) -> Sequence[str]:
        return self.args


def first_problem(error: "ValidationError") -> str:
    return problem_in_words(error.errors(include_url=False, include_input=False)[0])


def problem_in_words(problem: "ErrorDetails") -> str:
    """Put a validation error on one line, as `place: cause`."""
    place = "".join(
        f"[{step}]" if isinstance(step, int) else f".{step}" for step in problem["loc"]
    ).removeprefix(".")
    cause = problem["msg"].removeprefix("Value error, ")
    return printable(f"{place}: {cause}" if place else cause)


def printable(text: str) -> str:
    """Escape control characters, so that foreign text cannot forge a line or drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
