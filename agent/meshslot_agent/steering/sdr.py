"""The interface for a radio that steers its antennas, and the agent's side of it."""

import asyncio
import logging
import pkgutil
import traceback
from collections.abc import Callable, Sequence
from typing import Protocol, runtime_checkable

from meshslot_agent.core import Burst, Turn
from meshslot_agent.sensing.csi.channel import Channel
from meshslot_agent.steering.weights import (
    Beams,
    CannotSteerError,
    Weights,
    streams_of,
    weights_for,
)
from meshslot_protocol.actions import Notice
from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_AHEAD_SECONDS
from meshslot_protocol.logs import NoticeLog

_RETRY_SECONDS = 1.0


@runtime_checkable
class Sdr(Protocol):
    """Each method is called on the event loop, and must not block."""

    def listen(self, receive: Callable[[bytes], None]) -> None:
        """From now on, call `receive` on the event loop with each frame that arrives."""

    def channel(self, neighbour: str, at: float) -> Channel | None:
        """Give the best estimate for this wall-clock time, or None if there is none."""

    def steer(self, slots: Sequence[Beams]) -> None:
        """Learn the weights of coming slots. They hold for frames and acknowledgements."""

    def transmit(self, burst: Burst) -> None:
        """Send now. A peer's first frame goes on its first stream, and so on."""


def load_sdr(name: str, settings: object) -> Sdr:
    """Make the class that is named as `MODULE:CLASS`, with the agent's settings, and guard it."""
    try:
        make = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"sdr: cannot load {name!r}: {error}") from None
    except Exception as error:
        raise InputError(f"sdr: cannot load {name!r}: {_describe(error)}") from None
    if not (isinstance(make, type) and issubclass(make, Sdr)):
        raise InputError(f"sdr: {name!r} is no class with listen, channel, steer and transmit")
    build: Callable[[object], Sdr] = make
    try:
        return _Guarded(build(settings))
    except Exception as error:
        raise InputError(f"sdr: cannot start {name!r}: {_describe(error)}") from None


def _describe(error: Exception) -> str:
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    return f"{type(error).__name__}: {error} ({frame.f_code.co_filename}, line {line})"


class _Guarded:
    """A user's radio, whose exceptions are logged and cost only what that call was for."""

    def __init__(self, sdr: Sdr) -> None:
        self._sdr = sdr
        self._unsteered: set[float] = set()  # by their starts
        self._notices = NoticeLog(logging.getLogger("meshslot.agent"))

    def __getattr__(self, name: str) -> object:
        return getattr(self._sdr, name)

    def listen(self, receive: Callable[[bytes], None]) -> None:
        try:
            self._sdr.listen(receive)
        except Exception as error:
            self._log("listen", error)
            asyncio.get_running_loop().call_later(_RETRY_SECONDS, self.listen, receive)

    def channel(self, neighbour: str, at: float) -> Channel | None:
        try:
            return self._sdr.channel(neighbour, at)
        except Exception as error:
            self._log("channel", error)
            return None

    def steer(self, slots: Sequence[Beams]) -> None:
        starts = {beams.turn.start for beams in slots}
        past = min(starts, default=0) - MAX_AHEAD_SECONDS
        self._unsteered = {at for at in self._unsteered if at > past} - starts
        try:
            self._sdr.steer(slots)
        except Exception as error:
            self._log("steer", error)
            self._unsteered |= starts  # With old weights it would collide.

    def transmit(self, burst: Burst) -> None:
        try:
            if burst.turn.start not in self._unsteered:
                self._sdr.transmit(burst)
        except Exception as error:
            self._log("transmit", error)

    def _log(self, method: str, error: Exception) -> None:
        self._notices.write(Notice(logging.ERROR, f"sdr: {method}: {_describe(error)}", method))


class SteeredRadio:
    """The agent's `Radio` on top of an `Sdr`. It is silent in a slot that it cannot steer."""

    def __init__(
        self, sdr: Sdr, antennas: int, channel: Callable[[str, float], Channel | None]
    ) -> None:
        self._sdr, self._antennas, self._channel = sdr, antennas, channel
        self._silent: set[float] = set()  # by their starts
        self._notices = NoticeLog(logging.getLogger("meshslot.agent"))

    def listen(self, receive: Callable[[bytes], None]) -> None:
        self._sdr.listen(receive)

    def prepare(self, turns: Sequence[Turn]) -> None:
        if not turns:
            return
        self._silent = {at for at in self._silent if at > turns[0].start - MAX_AHEAD_SECONDS}
        # Most slots of a table repeat. An entry holds its channels, so that their ids stay theirs.
        known: dict[object, tuple[dict[str, Weights], object]] = {}
        slots = []
        for turn in turns:
            own, cancel = streams_of(turn), turn.duty.cancel
            around = [*own, *cancel] if turn.as_parent else []
            channels = {node: self._channel(node, turn.start) for node in around}
            key = tuple(own.items()), tuple(cancel.items()), *map(id, channels.values())
            try:
                if key not in known:
                    known[key] = weights_for(turn, self._antennas, channels), channels
                slots.append(Beams(turn, known[key][0]))
            except CannotSteerError as error:
                self._silent.add(turn.start)
                self._notices.write(Notice(logging.WARNING, f"silent in a slot: {error}", "steer"))
        self._sdr.steer(slots)

    def transmit(self, burst: Burst) -> None:
        if burst.turn.start not in self._silent:
            self._sdr.transmit(burst)
