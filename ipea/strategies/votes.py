"""The majority vote and the feedback it sets, shared by every strategy that votes."""

from collections.abc import Sequence

from ipea.core.seeds import derive_seed


def majority(ones: int, shots: int, seed: int, k: int) -> int:
    """Bit k by vote. A tie is a fair coin drawn from the job's seed."""
    if 2 * ones == shots:
        return derive_seed(seed, "tie", k) & 1
    return int(2 * ones > shots)


def feedback(later_bits: Sequence[int]) -> float:
    """0.0b_(k+1)…b_L in turns, from the bits b_(k+1)..b_L, most significant first."""
    angle = 0.0
    for bit in reversed(later_bits):
        angle = (angle + bit) / 2
    return angle / 2
