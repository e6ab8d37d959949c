"""Naming every mistake in a daemon's settings at once, each with its key and a suggestion.

A model checks its keys against each other only once each is good alone, and then stops at the
first fault. So each bad key is mended as suggested, or set aside, and the rest are tried again.
"""

import contextlib
import difflib
import ipaddress
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pydantic import BaseModel, ValidationError

from meshslot_protocol.errors import InputError, problem_in_words

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

_QUANTITY = re.compile(r"(-?\d{1,9}(?:\.\d{1,9}|,\d{1,2})?) ?([a-zµ/]*)")
_IN_MILLISECONDS = {"s": 1000.0, "us": 0.001, "µs": 0.001}


class Mistake(NamedTuple):
    key: str | None
    text: str


class Review:
    """`accept` raises `ValidationError` or `InputError` for values that a start would refuse."""

    def __init__(
        self,
        kind: type[BaseModel],
        values: Mapping[str, object],
        accept: Callable[[dict[str, object]], object],
    ) -> None:
        self._kind, self._values, self._accept = kind, dict(values), accept
        self._set_aside: set[str] = set()

    def mistakes(self) -> Iterator[Mistake]:
        yield from self._unknown_keys()
        yield from self._bad_values()
        yield from self._conflicts()

    def _unknown_keys(self) -> Iterator[Mistake]:
        for key in [key for key in self._values if key not in self._kind.model_fields]:
            value, advice = self._values.pop(key), "remove it"
            if similar := difflib.get_close_matches(key.lower(), self._kind.model_fields, n=1):
                advice = f"did you mean {similar[0]!r}?"
                # Its value is not tried there: under `password` it would be a secret.
                self._set_aside.add(similar[0])
            elif isinstance(value, dict):
                advice = "keys stand under no [heading]"
            yield Mistake(key, f"unknown key {key!r}; {advice}")

    def _bad_values(self) -> Iterator[Mistake]:
        for problem in self._problems(self._values):
            key, *inside = map(str, problem["loc"])
            meant = self._meant(key, problem)
            if meant is not None and not inside:
                self._values[key] = meant
            else:
                self._values.pop(key, None)
                self._set_aside.add(key)
            advice = self._default(key) if meant is None else f"; did you mean {meant!r}?"
            yield Mistake(key, problem_in_words(problem) + advice)

    def _conflicts(self) -> Iterator[Mistake]:
        """Faults between keys, and in the files that keys name."""
        while complaint := self._complaint(self._values):
            named = [word for word in re.findall(r"\w+", complaint) if word in self._values]
            files = [key for key in self._values if self._is_file_in(key, complaint)]
            suspects = files or named
            key = next(
                (key for key in suspects if self._complaint(self._without(key)) != complaint),
                suspects[0] if suspects else None,
            )
            if files:
                yield Mistake(key, complaint if key in named else f"{key}: {complaint}")
            # One that rests on a key which was set aside may be no fault of the user's.
            elif self._set_aside.isdisjoint(re.findall(r"\w+", complaint)):
                needs = not key or re.search(r"\bneeds?\b", complaint)
                advice = "" if needs else f"; change {' or '.join(dict.fromkeys(named))}"
                yield Mistake(key, complaint + advice + (self._default(key) if advice else ""))
            if key is None:
                return
            self._values = self._without(key)
            self._set_aside.add(key)

    def _meant(self, key: str, problem: "ErrorDetails") -> object:
        """Give the first guess that the key would take."""
        for guess in _guesses(key, problem):
            value = [guess] if len(problem["loc"]) > 1 else guess
            if not self._problems({key: value}) and not isinstance(self._values.get(key), dict):
                return guess
        return None

    def _default(self, key: str | None) -> str:
        default = self._kind.model_fields[key].default if key else None
        if isinstance(default, bool):
            return "; write true or false"
        if isinstance(default, int | float):
            return f"; the default of {key} is {default:g}"
        return f"; the default of {key} is {default!r}" if isinstance(default, str) else ""

    def _problems(self, values: Mapping[str, object]) -> list["ErrorDetails"]:
        """Those of single keys. A list that lost its bad items is not also called too short."""
        try:
            self._kind(**values)
        except ValidationError as error:
            problems = [problem for problem in error.errors() if problem["loc"]]
            with_bad_items = {p["loc"][:1] for p in problems if len(p["loc"]) > 1}
            return [problem for problem in problems if problem["loc"] not in with_bad_items]
        return []

    def _complaint(self, values: dict[str, object]) -> str | None:
        try:
            self._accept(values)
        except ValidationError as error:
            return problem_in_words(error.errors()[0])
        except InputError as error:
            return str(error)
        return None

    def _is_file_in(self, key: str, complaint: str) -> bool:
        is_file = self._kind.model_fields[key].annotation == Path | None
        return is_file and re.search(_path_pattern(self._values[key]), complaint) is not None

    def _without(self, key: str) -> dict[str, object]:
        return {other: value for other, value in self._values.items() if other != key}


def _path_pattern(path: object) -> str:
    return rf"(?:^|[ /]){re.escape(str(Path(str(path))))}(?::| or its key)"


def _guesses(key: str, problem: "ErrorDetails") -> Iterator[object]:
    if not isinstance(problem["input"], str):
        return
    text = problem["input"].strip()
    if "should be '" in problem["msg"]:
        choices = re.findall(r"'(.*?)'", problem["msg"])
        yield from difflib.get_close_matches(text.lower(), choices, n=1)
    elif problem["type"] in ("int_parsing", "float_parsing"):
        yield from _number(text.lower(), unit=key.rpartition("_")[2])
    elif "/" in text and "://" not in text:
        with contextlib.suppress(ValueError):
            address = ipaddress.ip_interface(text)
            yield from (str(address.network), str(address.ip))
    elif key == "brokers":
        scheme, _, place = text.rpartition("://")
        yield f"{'mqtts' if scheme.lower() in ('mqtts', 'ssl', 'tls') else 'mqtt'}://{place}"
    elif key in ("http", "listen") and text.lstrip(":").isdecimal():
        yield f"127.0.0.1:{text.lstrip(':')}" if key == "http" else f"[::]:{text.lstrip(':')}"


def _number(text: str, unit: str) -> Iterator[float]:
    """A unit is taken off only if it is the key's own, or can be turned into it."""
    scales = {"": 1.0, unit: 1.0} | (_IN_MILLISECONDS if unit == "ms" else {})
    if (quantity := _QUANTITY.fullmatch(text)) and quantity[2] in scales:
        number = round(float(quantity[1].replace(",", ".")) * scales[quantity[2]], 9)
        yield int(number) if number.is_integer() else number
