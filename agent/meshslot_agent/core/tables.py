"""Which tables an agent may act on."""

from meshslot_protocol.clock import Instant
from meshslot_protocol.limits import MAX_AHEAD_SECONDS
from meshslot_protocol.messages import RejectedError, Table

_FENCE_SECONDS = 10.0
"""After this long without a table any epoch is welcome, so a lost count cannot strand a node."""
_ROUNDING_SECONDS = 1e-5


class TableGate:
    def __init__(self, boot: int) -> None:
        self._boot = boot
        self._accepted_at = 0.0
        self.last: Table | None = None

    def admit(self, payload: bytes, retained: bool, now: Instant) -> Table:
        """Give the table, or raise `RejectedError` if it must change nothing."""
        if retained:
            raise RejectedError("retained", "a retained table is an old one")
        table = Table.decode(payload)
        if table.boot != self._boot:
            raise RejectedError("stale", "it is meant for another process with this node's id")
        if abs(table.end - now.wall) > MAX_AHEAD_SECONDS:
            raise RejectedError("foreign", f"it is {table.start - now.wall:+.0f} s from our clock")
        if last := self.last:
            if self.is_fenced(table, last, now):
                raise RejectedError("stale", f"epoch {table.epoch} batch {table.batch} is old")
            # A table that ends so far ahead was timed by a date that has been put back since.
            if table.start + _ROUNDING_SECONDS < last.end <= now.wall + MAX_AHEAD_SECONDS:
                raise RejectedError("stale", "it overlaps the table before it")
        self.last, self._accepted_at = table, now.steady
        return table

    def is_fenced(self, table: Table, last: Table, now: Instant) -> bool:
        recent = now.steady - self._accepted_at < _FENCE_SECONDS
        return recent and (table.epoch, table.batch) <= (last.epoch, last.batch)
