"""What experience says of a link: its loss, its real rate, and how much it can take at once."""

import math

from meshslot_agent.core.stream import MAX_AHEAD_BYTES

_LOSS_SECONDS, _LEAST_FRAMES, _MOST_LOSS = 4.0, 8, 0.55
_QUEUEING_SECONDS = 0.02
_LEAST_WINDOW_BYTES = 6_000
_SMALLER_FRAMES = 1232, 512
"""What any IPv6 path carries, and what any IPv4 path does."""
_BLACK_HOLE_ROUNDS, _BLACK_HOLE_SECONDS = 3, 60.0
_LEAST_EFFICIENCY = 0.1
_TOLERATED_SECONDS = 0.001


class Quality:
    def __init__(self) -> None:
        self._tried = self._lost = 0.0
        self._counted_at = self._small_until = -math.inf
        self._least_rtt = math.inf
        self._black_rounds = 0
        self.rtt = 0.01
        self.window_bytes = _LEAST_WINDOW_BYTES
        """How much may be in flight in open time."""
        self.efficiency = 1.0
        """The share of its stated rate that it reaches in windows."""
        self.frame_bytes = 1 << 16
        """The largest frame that is worth trying."""

    @property
    def loss(self) -> float:
        return self._lost / self._tried if self._tried >= _LEAST_FRAMES else 0.0

    @property
    def is_lossy(self) -> bool:
        return self.loss > _MOST_LOSS

    def count(self, frames: int, lost: int, steady: float) -> None:
        kept = math.exp((self._counted_at - steady) / _LOSS_SECONDS)
        self._tried, self._lost = self._tried * kept + frames, self._lost * kept + lost
        self._counted_at = steady

    def forget_loss(self) -> None:
        self._tried = self._lost = 0.0

    def note_round_trip(self, seconds: float, acknowledged: int, in_flight: int) -> None:
        """Keep the driver's queue busy but short, since only ours can put sparse flows first."""
        self.rtt += (seconds - self.rtt) / 4
        self._least_rtt = min(self._least_rtt, seconds)
        if seconds > self._least_rtt + _QUEUEING_SECONDS:
            self.window_bytes = max(self.window_bytes - acknowledged // 4, _LEAST_WINDOW_BYTES)
        elif 2 * in_flight >= self.window_bytes:
            self.window_bytes = min(self.window_bytes + acknowledged // 4, MAX_AHEAD_BYTES)

    def note_timing(self, planned: float, late: float) -> None:
        """Correct the rate by how late a burst of that planned length ended.

        Small steps find the rate at which most bursts are in time, whatever a stall does to one.
        """
        if late > _TOLERATED_SECONDS:
            self.efficiency *= 1 - min(0.2 * late / (planned + late), 0.02)
        else:
            self.efficiency *= 1.01
        self.efficiency = min(max(self.efficiency, _LEAST_EFFICIENCY), 1.0)

    def note_sizes(self, largest_arrived: int, largest_lost: int | None, steady: float) -> None:
        """Use smaller frames for a while where only large ones keep getting lost (RFC 8899)."""
        if steady > self._small_until:
            self.frame_bytes = 1 << 16
        smaller = next((size for size in _SMALLER_FRAMES if size < self.frame_bytes), None)
        if smaller is None or largest_arrived > smaller:
            self._black_rounds = 0
        elif largest_lost and largest_lost > _SMALLER_FRAMES[-1]:
            self._black_rounds += 1
            if self._black_rounds >= _BLACK_HOLE_ROUNDS:
                self.frame_bytes, self._black_rounds = smaller, 0
                self._small_until = steady + _BLACK_HOLE_SECONDS
                self.forget_loss()
