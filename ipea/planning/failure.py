"""The two failure probabilities of a schedule, and the distribution of its outputs.

With f the failure of one vote and p the error of one shot (see `votes`), some bit of a phase of
exactly L bits is wrong with probability

    any_bit = 1 - Π_k (1 - f(m_k, q_k/2)).

Any other phase lies between two outputs, its *neighbours*. The last bit's vote picks the one at a
distance δ·2^-L with probability P_L(δ), and bit k then votes with its feedback off by θ_k =
πδ·2^(k-L). Either neighbour is within 2^-L, so the run fails exactly when a later vote leaves it.
For a uniformly drawn phase,

    outside_tolerance = 2 ∫₀¹ P_L(δ)·[1 - Π_(k<L) (1 - f(m_k, p(θ_k)))] dδ.

Source: the first formula is the product rule of the paper's section "Success Probability
Maximization". The second applies its accumulated phase error Δ_k (section "Error Accumulation over
Iterations") to a phase with more than L bits, which the paper does not treat.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ipea.documents.plan import Failure
from ipea.errors import InputError
from ipea.planning import mixture
from ipea.planning.arguments import PerBit, checked, per_bit
from ipea.planning.votes import (
    Floats,
    Ints,
    log_hazard,
    log_right,
    majority_threshold,
    shot_error,
    vote_failure,
)

_MAX_LISTED_BITS = 20


def any_bit_failure(shots: Sequence[int], q: PerBit) -> float:
    """The probability that some bit is wrong, for a phase of exactly L bits.

    It is 1 - Π_k (1 - f_k), where f_k is the probability that most of N_k shots are wrong when each
    is wrong with probability q_k/2. A fair coin settles a tie.

    Args:
        shots: N_k, the whole number of shots of each bit, most significant first.
        q: The depolarising noise q_k of each bit, with 0 ≤ q_k < 1, or one number for all bits.

    Returns:
        The probability. It is accurate down to 1e-300; below that, use `log_any_bit_failure`.

    Raises:
        InputError: If an argument is out of range, or the lists differ in length.

    Example:
        Two or three of three shots are wrong with probability 3·0.1²·0.9 + 0.1³.

        >>> round(any_bit_failure([3], q=0.2), 6)
        0.028
    """
    return any_bit(*_votes(shots, q))


def log_any_bit_failure(shots: Sequence[int], q: PerBit) -> float:
    """The natural logarithm of `any_bit_failure`, accurate even where that underflows to 0.

    Args:
        shots: N_k, the whole number of shots of each bit, most significant first.
        q: The depolarising noise q_k of each bit, with 0 ≤ q_k < 1, or one number for all bits.

    Returns:
        ln(1 - Π_k (1 - f_k)), which is -inf if no bit has noise.

    Raises:
        InputError: If an argument is out of range, or the lists differ in length.

    Example:
        >>> any_bit_failure([2001], q=0.2), round(log_any_bit_failure([2001], q=0.2), 1)
        (0.0, -1027.2)
    """
    threshold, noise = _votes(shots, q)
    if (chance := any_bit(threshold, noise)) > 1e-20:
        return float(np.log(chance))
    return float(np.logaddexp.reduce(log_hazard(threshold[noise > 0], noise[noise > 0])))


def tolerance_failure(shots: Sequence[int], q: PerBit) -> float:
    """The probability that the output is more than 2^-L from a uniformly drawn phase.

    It is 2 ∫₀¹ P_L(δ)·[1 - Π_(k<L) (1 - f_k(δ))] dδ. Here P_L(δ) is the probability that the last
    bit's vote picks the output δ·2^-L from the phase, and f_k(δ) that bit k's vote then disagrees
    with that output. Phases are in turns, and distances are taken on the circle.

    Args:
        shots: N_k, the whole number of shots of each bit, most significant first.
        q: The depolarising noise q_k of each bit, with 0 ≤ q_k < 1, or one number for all bits.

    Returns:
        The probability. It is 0 for a single bit, since either output is then near enough.

    Raises:
        InputError: If an argument is out of range, or the lists differ in length.

    Example:
        Even without noise, one shot a bit misses about one phase in ten.

        >>> round(tolerance_failure([1] * 8, q=0), 3)
        0.097
    """
    return outside_tolerance(*_votes(shots, q))


def output_distribution(shots: Sequence[int], q: PerBit, phase: float) -> list[float]:
    """The probability of each output of a run on one phase.

    Bits are measured from k = L down to 1. A wrong bit j shifts the feedback of each later round k
    by ±π/2^(j-k), and these shifts add up to the paper's Δ_k. The distribution includes them.

    Args:
        shots: N_k, the whole number of shots of each of at most 20 bits, most significant first.
        q: The depolarising noise q_k of each bit, with 0 ≤ q_k < 1, or one number for all bits.
        phase: The eigenphase φ in turns, with 0 ≤ φ < 1, so that U's eigenvalue is e^(2πiφ).

    Returns:
        A list of 2^L probabilities. Entry j is that of the output j/2^L.

    Raises:
        InputError: If an argument is out of range, the lists differ in length, or L exceeds 20.

    Example:
        >>> [round(p, 3) for p in output_distribution([1, 1], q=0.2, phase=0.25)]
        [0.05, 0.81, 0.05, 0.09]
    """
    threshold, noise = _votes(shots, q)
    phase = checked("phase", phase)
    if len(threshold) > _MAX_LISTED_BITS:
        raise InputError(
            "shots", f"has too many outputs to list; use at most {_MAX_LISTED_BITS} bits"
        )
    chances = np.ones(1)
    for k in range(len(threshold), 0, -1):
        # Entry j of `chances` has bits k..L, so bit k is its most significant.
        tails = np.arange(2 * len(chances)) / (2 * len(chances))
        angles = 2 * np.pi * (phase * 2 ** (k - 1) % 1 - tails)
        against = shot_error(noise[k - 1], np.pi - angles)
        chances = np.tile(chances, 2) * vote_failure(threshold[k - 1], against)
    return [float(chance) for chance in chances]


def _votes(shots: Sequence[int], q: PerBit) -> tuple[Ints, Floats]:
    counts = per_bit("shots", shots)
    return majority_threshold(counts), np.array(per_bit("q", q, len(counts)), dtype=float)


def failure_of(shots: Sequence[int], q: Sequence[float], overlap: float = 1.0) -> Failure:
    """Both failure probabilities, for a start state with this overlap on the wanted level."""
    threshold, noise = majority_threshold(shots), np.array(q, dtype=float)
    return Failure(
        any_bit=any_bit(threshold, mixture.vote_noise(noise, overlap)),
        outside_tolerance=outside_tolerance(threshold, noise, overlap),
    )


def any_bit(threshold: Ints, q: Floats) -> float:
    """The chance of a wrong bit, for a phase of exactly L bits."""
    return abs(math.expm1(log_right(vote_failure(threshold, q / 2)).sum()))


def outside_tolerance(threshold: Ints, q: Floats, overlap: float = 1.0) -> float:
    """The probability of landing more than 2^-L from the phase.

    It is the mean over phases for an eigenstate, and the worst case of `mixture` otherwise.
    """
    if overlap < 1:
        grid = mixture.phase_grid(overlap)
        last, later = _vote_probabilities(threshold, grid.shot_errors(q))
        return float(grid.worst(last * later))
    distance, weight = quadrature(threshold, q, order=16)
    last, later = _vote_probabilities(
        threshold, shot_error(q[:, None], feedback_errors(len(q), distance))
    )
    return min(abs(float(weight * last @ later)), 1.0)


def _vote_probabilities(threshold: Ints, errors: Floats) -> tuple[Floats, Floats]:
    """The probabilities that the last vote picks each neighbour, and that a later one leaves it."""
    wrong = vote_failure(threshold[:, None], errors)
    return wrong[-1], -np.expm1(log_right(wrong[:-1]).sum(axis=0))


def feedback_errors(bits: int, distance: Floats) -> Floats:
    """θ_k at [k - 1, i], for a run that follows the neighbour at `distance[i]`.

    The last row holds π - θ_L, the angle of the other neighbour. A "failure" of that vote is then
    the choice of this neighbour, so the same function gives both P_L and the later failures.
    """
    angles = np.outer(max_feedback_errors(bits), distance)
    angles[-1] = np.pi - angles[-1]
    return angles


def max_feedback_errors(bits: int) -> Floats:
    """θ_k at δ = 1, which is π·2^(k-L)."""
    return np.pi * 0.5 ** np.arange(bits)[::-1]


def quadrature(threshold: Ints, q: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes δ in (0, 1), and weights that sum to 2, fine enough for votes of this size."""
    snr = float(np.max(2 * threshold * (1 - q) ** 2))
    # The integrand changes fastest near δ = 1/2 and δ = 1, where a vote is a coin toss. With
    # N·(1 - q)² = `snr`, it steps over a width of 1/sqrt(snr), and its tail decays over 1/snr.
    sharpness = max(math.sqrt(snr), min(snr, 2000) / 8, 1)
    return _graded_rule(math.ceil(math.log2(sharpness)), order)


@lru_cache(maxsize=64)
def _graded_rule(levels: int, order: int) -> tuple[Floats, Floats]:
    """The composite Gauss-Legendre rule on panels that halve in width towards 1/2 and 1."""
    near = 0.5 ** np.arange(2, levels + 3)
    peaks = np.linspace(0.5, 1, 1 + 2 ** min(max(levels - 2, 0), 4))
    edges = np.unique(np.concatenate([[0], 0.5 - near, 0.5 + near, 1 - near, peaks]))
    nodes, weights = np.polynomial.legendre.leggauss(order)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * (nodes + 1) / 2).ravel(), (widths * weights).ravel()
