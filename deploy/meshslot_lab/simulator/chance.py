"""The faults that strike single messages and frames."""

from collections import Counter
from random import Random


class Chance:
    def __init__(self, random: Random) -> None:
        self._random = random
        self.odds: dict[str, float] = {}
        """By kind of fault: how likely it is at each opportunity."""
        self.counts: Counter[str] = Counter()

    def strikes(self, kind: str) -> bool:
        """A kind that has any odds takes its first opportunity, so that no run misses it."""
        odds = self.odds.get(kind)
        if not odds or (self.counts[kind] and self._random.random() >= odds):
            return False
        self.counts[kind] += 1
        return True
