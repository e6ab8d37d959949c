"""What both cores may ask of their shells."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Publish:
    topic: str
    payload: bytes
    qos: int = 0
    retain: bool = False


@dataclass(frozen=True, slots=True)
class Notice:
    """A line for the log, with a level of the `logging` module."""

    level: int
    text: str
    kind: str | None = None
    """Set where others can cause the line at will: the log then shows one of a kind at a time."""
