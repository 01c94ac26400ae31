"""The explanations that the counts are weighed against: the stated noise, and ways it may be wrong.

Under each, a shot of iteration k reads 1 with probability (1 - x)/2, where

    x = contrast · cos(2π(2^(k-1)·φ - feedback) + phase error) + offset,

and the contrast, phase error and offset are uncertain, but the same for every shot of one k.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Cause(IntEnum):
    NONE = 0
    NOISE = 1
    MIXTURE = 2


# The alternatives' priors are small, so they widen an interval only once the counts favour them.
# Columns: prior, power of the stated contrast, flat factor, decay at the deepest k, weight of the
# dominant eigenphase, cause.
_SCENARIOS = np.array(
    [
        (1.0, 1.0, 1.0, 0.0, 1.0, Cause.NONE),
        (1e-2, 0.0, 1.0, 0.0, 1.0, Cause.NONE),
        (2e-2, 0.5, 1.0, 0.0, 1.0, Cause.NONE),
        (2e-2, 1.6, 1.0, 0.0, 1.0, Cause.NOISE),
        (2e-3, 3.0, 1.0, 0.0, 1.0, Cause.NOISE),
        (5e-3, 1.0, 0.98, 0.0, 1.0, Cause.NOISE),
        (5e-3, 1.0, 0.92, 0.0, 1.0, Cause.NOISE),
        (2e-3, 1.0, 0.78, 0.0, 1.0, Cause.NOISE),
        (5e-4, 1.0, 0.55, 0.0, 1.0, Cause.NOISE),
        (2e-3, 1.0, 1.0, 0.7, 1.0, Cause.NOISE),
        (5e-4, 1.0, 0.97, 4.0, 1.0, Cause.NOISE),
        (2e-4, 1.0, 0.97, 24.0, 1.0, Cause.NOISE),
        (5e-4, 1.0, 1.0, 0.0, 0.85, Cause.MIXTURE),
        (5e-4, 1.0, 1.0, 0.0, 0.6, Cause.MIXTURE),
        (5e-4, 1.0, 1.0, 0.0, 0.3, Cause.MIXTURE),
    ]
)

# No contrast is taken to be perfect, so that no single shot can rule a phase out.
_LEAST_NOISE = 5e-4
# How far off the logarithm of a contrast may be, as a fraction of itself.
_STATED_ERROR = 0.12
_CALIBRATED_ERROR = 0.25
_ALTERNATIVE_ERROR = 0.35


@dataclass(frozen=True, slots=True)
class Scenarios:
    """`log_prior` and `cause` are by scenario; the others by iteration, then scenario."""

    log_prior: Floats
    cause: Floats
    contrast: Floats
    contrast_variance: Floats
    phase_variance: Floats
    offset_variance: Floats


def scenarios(q: Floats, *, calibrated: bool, overlap: float | None) -> Scenarios:
    """The scenarios for iterations 1..len(q)."""
    prior, power, flat, decay, weight, cause = _SCENARIOS.T
    if overlap is not None:
        weight = np.minimum(weight, overlap)
        prior = np.where(cause == Cause.MIXTURE, prior / 20, prior)

    depth = np.exp2(np.arange(1 - len(q), 1))[:, None]
    stated_loss = -np.log1p(-np.minimum(q, 1 - 1e-12))[:, None]
    extra_loss = decay * depth - np.log(flat)
    loss = power * stated_loss + extra_loss + _LEAST_NOISE
    survival = np.exp(-loss)
    contrast = weight * survival

    error = _CALIBRATED_ERROR if calibrated else _STATED_ERROR
    loss_variance = (
        (error * np.maximum(power, 1) * stated_loss) ** 2
        + (_ALTERNATIVE_ERROR * extra_loss) ** 2
        + (2 * _LEAST_NOISE) ** 2
    )
    # The other eigenphases add a cosine of unknown angle, whose mean square is at most 1/2.
    offset_variance = (survival * (1 - weight)) ** 2 / 2
    phase_variance = np.zeros_like(loss)
    if calibrated:
        # Uneven readout and relaxation favour one outcome, and gates over- or under-rotate.
        offset_variance += (0.005 + 0.15 * np.minimum(stated_loss, 0.2)) ** 2
        phase_variance += (0.02 + 0.1 * np.minimum(stated_loss, 1.0)) ** 2
    return Scenarios(
        log_prior=np.log(prior),
        cause=cause,
        contrast=contrast,
        contrast_variance=contrast**2 * loss_variance,
        phase_variance=phase_variance,
        offset_variance=offset_variance,
    )
