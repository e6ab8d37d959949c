"""The errors that are someone else's fault, kept apart from our own bugs."""

from pydantic import ValidationError


class InputError(ValueError):
    """A file, setting or argument is wrong. The message is one line, for the user."""


def first_problem(error: ValidationError) -> str:
    """Put a validation error on one line, as `place: cause`."""
    problem = error.errors(include_url=False, include_input=False)[0]
    place = "".join(
        f"[{step}]" if isinstance(step, int) else f".{step}" for step in problem["loc"]
    ).removeprefix(".")
    cause = problem["msg"].removeprefix("Value error, ")
    return printable(f"{place}: {cause}" if place else cause)


def printable(text: str) -> str:
    """Escape control characters, so that foreign text cannot forge a line or drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
