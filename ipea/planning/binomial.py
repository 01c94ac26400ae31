"""How often a majority vote is wrong.

A vote is sized by its quorum m: 2m - 1 shots, of which m decide. With ties settled by a fair
coin, 2m shots are wrong exactly as often, so only odd counts are worth paying for.

A bit's *hazard* is -ln P(vote right). Hazards add over bits, and each is convex in the quorum.
They are handled as logarithms, which stay accurate far below the smallest double.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betainc, poch, stdtr

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_DEEP_TAIL = 1e-250
_LARGE_QUORUM = 150


def quorum_of(shots: ArrayLike) -> Ints:
    return (np.asarray(shots, dtype=np.int64) + 1) // 2


def shot_error(q: ArrayLike, angle: ArrayLike) -> Floats:
    """The chance that one shot is wrong when the feedback is off by `angle` radians."""
    noise = np.asarray(q, dtype=float)
    return np.asarray(noise / 2 + (1 - noise) * np.sin(np.asarray(angle, dtype=float) / 2) ** 2)


def vote_failure(quorum: ArrayLike, error: ArrayLike) -> Floats:
    """P(Binomial(2m - 1, error) >= m)."""
    m, p = np.asarray(quorum, dtype=float), np.asarray(error, dtype=float)
    large = m > _LARGE_QUORUM
    if not large.any():
        return np.asarray(betainc(m, m, p))
    # The same tail as Student's t, whose time does not grow with m.
    t = (2 * p - 1) * np.sqrt(m / np.maximum(2 * p * (1 - p), 1e-100))
    m, p, large = np.broadcast_arrays(m, p, large)
    failure = np.empty(t.shape)
    failure[~large] = betainc(m[~large], m[~large], p[~large])
    failure[large] = stdtr(2 * m[large], t[large])
    return failure


def decay_rate(q: Floats) -> Floats:
    """The paper's c = -ln sqrt(q(2 - q)), for q > 0, accurate at both ends."""
    near_one = np.log1p(-((1 - np.maximum(q, 0.5)) ** 2))
    return -np.where(q > 0.5, near_one, np.log(q * (2 - q))) / 2


def decay_rates(q: Floats) -> Floats:
    """c_k, infinite where there is no noise."""
    return np.where(q > 0, decay_rate(np.where(q > 0, q, 0.5)), np.inf)


def _log_step(quorum: Ints, q: Floats) -> Floats:
    """ln of how far two more shots lower the failure: (1 - q)/2 · C(2m, m)/4^m · e^(-2cm)."""
    central = poch(quorum + 1.0, -0.5) / math.sqrt(math.pi)
    return np.asarray(np.log((1 - q) / 2 * central) - 2 * decay_rate(q) * quorum)


def log_hazard(quorum: Ints, q: Floats) -> Floats:
    """ln of the hazard, for q > 0."""
    failure = vote_failure(quorum, q / 2)
    result = np.log(-np.log1p(-np.maximum(failure, _DEEP_TAIL)))
    deep = failure < _DEEP_TAIL
    if deep.any():
        # The sum of all later steps, as a hypergeometric series whose terms fall at least
        # fifty-fold each this far out.
        m, noise = np.broadcast_to(quorum, deep.shape)[deep], np.broadcast_to(q, deep.shape)[deep]
        signal = (1 - noise) ** 2
        odds = noise * (2 - noise) / signal
        series: Floats = np.ones(len(m))
        for j in range(7, 0, -1):
            series = 1 - series * odds * (j - 0.5) / (m + j)
        result[deep] = _log_step(m, noise) + np.log(series / signal)
    return result


def log_gain(quorum: Ints, q: Floats) -> Floats:
    """ln of how far two more shots lower the hazard, for q > 0."""
    relative = _log_step(quorum, q) - np.log1p(-vote_failure(quorum, q / 2))
    ratio = np.exp(np.maximum(relative, -100))
    return np.asarray(relative + np.log(np.log1p(ratio) / ratio))
