"""The majority vote and the feedback it sets, shared by every strategy that votes."""

from collections.abc import Sequence

from ipea.core.rounds import Circuit, Counts, Verdict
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


def next_vote(shots: Sequence[int], counts: Sequence[Counts], seed: int) -> Circuit | Verdict:
    """One circuit a bit, least significant first, each vote fed forward."""
    later_bits = [majority(c.ones, c.shots, seed, c.k) for c in reversed(counts)]
    k = len(shots) - len(counts)
    if k == 0:
        return Verdict("".join(map(str, later_bits)))
    return Circuit.of_bit(k, feedback(later_bits), shots[k - 1])
