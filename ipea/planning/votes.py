"""The probability that one bit's majority vote is wrong.

Under depolarising noise q, a shot whose feedback angle is off by θ is wrong with probability p. A
vote of 2m - 1 shots is decided by m of them, its *majority threshold*, and is wrong with
probability f:

    p = q/2 + (1 - q)·sin²(θ/2),    f(m, p) = P(Binomial(2m - 1, p) ≥ m) = I_p(m, m),

where I is the regularised incomplete beta function. If a fair coin settles a tie, 2m shots are
wrong exactly as often as 2m - 1. So the planner buys only odd counts, and works with m.

A vote's *hazard* is h = -ln(1 - f). Hazards add over the bits, and each is convex in m. The exact
search handles ln h, which stays accurate where h is below the smallest double.

Source: the paper's sections "Error Accumulation over Iterations" for p, and "Success Probability
Maximization" for the decay rate c. The paper bounds f by e^(-cN); here it is computed exactly.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betainc, poch, stdtr

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Below this, f is too near underflow to be used, and a series gives its logarithm.
_DEEP_TAIL = 1e-250
# Above this, `betainc` is slower than Student's t distribution.
_LARGE_THRESHOLD = 150


def majority_threshold(shots: ArrayLike) -> Ints:
    """The m of a vote of 2m - 1 or 2m shots."""
    return (np.asarray(shots, dtype=np.int64) + 1) // 2


def shot_error(q: ArrayLike, angle: ArrayLike) -> Floats:
    """The chance that one shot is wrong when the feedback is off by `angle` radians."""
    noise = np.asarray(q, dtype=float)
    return np.asarray(noise / 2 + (1 - noise) * np.sin(np.asarray(angle, dtype=float) / 2) ** 2)


def vote_failure(threshold: ArrayLike, error: ArrayLike) -> Floats:
    """f(m, p): the probability that m or more of 2m - 1 shots are wrong."""
    m, p = np.asarray(threshold, dtype=float), np.asarray(error, dtype=float)
    large = m > _LARGE_THRESHOLD
    if not large.any():
        return np.asarray(betainc(m, m, p))
    # I_p(m, m) equals a tail of Student's t with 2m degrees of freedom, which takes constant time.
    t = (2 * p - 1) * np.sqrt(m / np.maximum(2 * p * (1 - p), 1e-100))
    m, p, large = np.broadcast_arrays(m, p, large)
    failure = np.empty(t.shape)
    failure[~large] = betainc(m[~large], m[~large], p[~large])
    failure[large] = stdtr(2 * m[large], t[large])
    return failure


def log_right(failure: Floats | float) -> Floats:
    """ln(1 - failure), kept finite where failure is certain."""
    return np.log1p(-np.minimum(failure, 1 - 1e-16))


def hazard_of(failure: Floats | float) -> Floats:
    """-ln(1 - failure), for a vote or for a whole run."""
    return -log_right(failure)


def decay_rate(q: Floats) -> Floats:
    """The paper's c = -ln sqrt(q(2 - q)), for q > 0, without cancellation near q = 0 or 1."""
    near_one = np.log1p(-((1 - np.maximum(q, 0.5)) ** 2))
    return -np.where(q > 0.5, near_one, np.log(q * (2 - q))) / 2


def decay_rates(q: Floats) -> Floats:
    """`decay_rate` for any q. It is infinite where there is no noise."""
    return np.where(q > 0, decay_rate(np.where(q > 0, q, 0.5)), np.inf)


def _log_step(threshold: Ints, q: Floats) -> Floats:
    """ln(f(m) - f(m + 1)), where f(m) - f(m + 1) = (1 - q)/2 · C(2m, m)/4^m · e^(-2cm)."""
    central = poch(threshold + 1.0, -0.5) / math.sqrt(math.pi)
    return np.asarray(np.log((1 - q) / 2 * central) - 2 * decay_rate(q) * threshold)


def log_hazard(threshold: Ints, q: Floats) -> Floats:
    """ln h(m), for exact feedback and q > 0."""
    failure = vote_failure(threshold, q / 2)
    result = np.log(-np.log1p(-np.maximum(failure, _DEEP_TAIL)))
    deep = failure < _DEEP_TAIL
    if deep.any():
        # Here h = f, and f(m) is the sum of f(j) - f(j + 1) over all j ≥ m. That is a
        # hypergeometric series, each of whose terms is under a fiftieth of the one before.
        m, noise = (
            np.broadcast_to(threshold, deep.shape)[deep],
            np.broadcast_to(q, deep.shape)[deep],
        )
        signal = (1 - noise) ** 2
        odds = noise * (2 - noise) / signal
        series: Floats = np.ones(len(m))
        for j in range(7, 0, -1):
            series = 1 - series * odds * (j - 0.5) / (m + j)
        result[deep] = _log_step(m, noise) + np.log(series / signal)
    return result


def log_gain(threshold: Ints, q: Floats) -> Floats:
    """ln(h(m) - h(m + 1)), the marginal gain of two more shots, for q > 0."""
    relative = _log_step(threshold, q) - np.log1p(-vote_failure(threshold, q / 2))
    ratio = np.exp(np.maximum(relative, -100))
    return np.asarray(relative + np.log(np.log1p(ratio) / ratio))
