"""Random numbers that are the same on every machine, with no state but what the caller holds."""

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning.kernel import inner

Dice = NDArray[np.uint64]


def new_dice(seed: int, stream: int) -> Dice:
    state = np.random.SeedSequence([seed % 2**64, stream]).generate_state(1, np.uint64)
    return state.astype(np.uint64)


@inner
def uniform(dice: Dice) -> float:
    """Draw from 0 up to 1, by the high half of Knuth's 64-bit linear congruential generator."""
    dice[0] = dice[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(np.int64(dice[0] >> np.uint64(32))) / 2**32


@inner
def below(dice: Dice, count: int) -> int:
    return int(uniform(dice) * count)
