"""The noise levels that the posterior entertains: q as stated, worse, and much worse."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]

STATED, WORSE = 0, 1
PRIOR = np.array([0.65, 0.32, 0.03])
# A level raises q by the first share, but takes no more than the second from the contrast 1 - q.
_EXCESS_NOISE = np.array([0.0, 0.25, 1.0])
_LEAST_NOISE = np.array([0.0, 0.01, 0.05])
_CONTRAST_LOSS = np.array([0.0, 0.2, 0.45])
# Each level keeps this share of its prior weight, since the next power may differ from the last.
_SCEPTICISM = 0.2
# Any one round's contrast may also be off by about this share, either way.
_JITTER = 0.1


def contrasts(q: tuple[float, ...]) -> Floats:
    """1 - q by power and noise level. Even a stated q of 0 is doubted a little."""
    stated = np.array(q)[:, None]
    loss = np.minimum((stated + _LEAST_NOISE) * _EXCESS_NOISE, (1 - stated) * _CONTRAST_LOSS)
    contrast: Floats = np.minimum(1 - stated - loss, 1 - 1e-6)
    return contrast


def credence(shots: Ints, ones: Ints) -> Floats:
    """The share of a round's shots that counts: shot noise over shot noise plus contrast jitter.

    Far from the fringe's zero, many shots would otherwise pass off a wrong contrast as a phase.
    """
    fringe_squared = (1 - 2 * ones / shots) ** 2
    shot_noise = np.maximum(1 - fringe_squared, 0.3)
    share: Floats = shot_noise / (shot_noise + (shots - 1) * _JITTER**2 * fringe_squared)
    return share


def weights(log_evidence: Floats) -> Floats:
    """How far each job believes each level."""
    blend: Floats = (1 - _SCEPTICISM) * posterior(PRIOR, log_evidence) + _SCEPTICISM * PRIOR
    return blend


def posterior(prior: Floats, log_evidence: Floats) -> Floats:
    """Bayes' rule along the last axis."""
    odds: Floats = prior * np.exp(log_evidence - log_evidence.max(-1, keepdims=True))
    odds /= odds.sum(-1, keepdims=True)
    return odds
