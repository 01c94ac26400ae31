"""How a schedule fares. Lists run k = 1..L, and a tied vote is a fair coin."""

from collections.abc import Sequence

import numpy as np

from ipea.errors import InputError
from ipea.planning import failure
from ipea.planning.arguments import PerBit, checked, per_bit
from ipea.planning.binomial import Floats, Ints, log_hazard, quorum_of, shot_error, vote_failure

_MAX_LISTED_BITS = 20


def any_bit_failure(shots: Sequence[int], q: PerBit) -> float:
    """The chance that some bit is wrong, for a phase of exactly L bits.

    >>> round(any_bit_failure([3], 0.2), 6)
    0.028
    """
    return failure.any_bit(*_votes(shots, q))


def log_any_bit_failure(shots: Sequence[int], q: PerBit) -> float:
    """The natural logarithm of `any_bit_failure`, accurate where that underflows to 0."""
    quorum, noise = _votes(shots, q)
    if (chance := failure.any_bit(quorum, noise)) > 1e-20:
        return float(np.log(chance))
    return float(np.logaddexp.reduce(log_hazard(quorum[noise > 0], noise[noise > 0])))


def tolerance_failure(shots: Sequence[int], q: PerBit) -> float:
    """The chance of landing more than 2^-L, on the circle, from a uniformly drawn phase."""
    return failure.outside_tolerance(*_votes(shots, q))


def output_distribution(shots: Sequence[int], q: PerBit, phase: float) -> list[float]:
    """Entry j is the chance that a run on `phase`, in turns, returns j/2^L.

    A wrong bit turns the feedback of every later round by the paper's Δ_k, which this follows.
    """
    quorum, noise = _votes(shots, q)
    phase = checked("phase", phase)
    if len(quorum) > _MAX_LISTED_BITS:
        raise InputError(
            "shots", f"has too many outputs to list; use at most {_MAX_LISTED_BITS} bits"
        )
    chances = np.ones(1)
    for k in range(len(quorum), 0, -1):
        # Entry j of `chances` has bits k..L, so bit k is its most significant.
        tails = np.arange(2 * len(chances)) / (2 * len(chances))
        angles = 2 * np.pi * (phase * 2 ** (k - 1) % 1 - tails)
        against = shot_error(noise[k - 1], np.pi - angles)
        chances = np.tile(chances, 2) * vote_failure(quorum[k - 1], against)
    return [float(chance) for chance in chances]


def _votes(shots: Sequence[int], q: PerBit) -> tuple[Ints, Floats]:
    counts = per_bit("shots", shots)
    return quorum_of(counts), np.array(per_bit("q", q, len(counts)), dtype=float)
