"""The noise levels that the posterior entertains: q as stated, worse, and much worse."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipea.strategies.bayesian.steering import Steering

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]

STATED, WORSE = 0, 1


def contrasts(q: tuple[float, ...], steering: Steering) -> Floats:
    """1 - q by power and noise level. Even a stated q of 0 is doubted a little."""
    stated = np.array(q)[:, None]
    excess = (stated + np.array(steering.least_noise)) * steering.excess_noise
    loss = np.minimum(excess, (1 - stated) * steering.contrast_loss)
    contrast: Floats = np.minimum(1 - stated - loss, 1 - 1e-6)
    return contrast


def credence(shots: Ints, ones: Ints, steering: Steering, stray: float = 0.0) -> Floats:
    """The share of a round's shots that counts: shot noise over shot noise plus contrast jitter.

    Far from the fringe's zero, many shots would otherwise pass off a wrong contrast as a phase.
    So would they the pull of the state's other levels, whose weight is `stray`.
    """
    fringe_squared = (1 - 2 * ones / shots) ** 2
    shot_noise = np.maximum(1 - fringe_squared, steering.least_variance)
    shared = (shots - 1) * steering.jitter**2 * fringe_squared + (shots - 1) * stray**2
    share: Floats = shot_noise / (shot_noise + shared)
    return share


def weights(log_evidence: Floats, steering: Steering) -> Floats:
    """How far each job believes each level."""
    prior, scepticism = np.array(steering.prior), steering.scepticism
    blend: Floats = (1 - scepticism) * posterior(prior, log_evidence) + scepticism * prior
    return blend


def posterior(prior: Floats, log_evidence: Floats) -> Floats:
    """Bayes' rule along the last axis."""
    odds: Floats = prior * np.exp(log_evidence - log_evidence.max(-1, keepdims=True))
    odds /= odds.sum(-1, keepdims=True)
    return odds
