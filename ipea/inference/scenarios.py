"""The explanations that the counts are weighed against: the stated noise, and ways it may be wrong.

Under each, a shot at power r reads 1 with probability (1 - x)/2, where

    x = contrast · cos(2π(r·φ - feedback) + phase error) + offset,

and the contrast, phase error and offset are uncertain, but the same for every shot of one r.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Cause(IntEnum):
    NONE = 0
    NOISE = 1
    MIXTURE = 2


class _Scenario(NamedTuple):
    """The contrast is weight · flat · (1 - q)^power · exp(-decay · r / deepest r)."""

    cause: Cause
    prior: float
    power: float = 1.0
    flat: float = 1.0
    decay: float = 0.0
    weight: float = 1.0


# The alternatives' priors are small, so they widen an interval only once the counts favour them.
_ALWAYS = [
    _Scenario(Cause.NONE, 1.0),
    _Scenario(Cause.NONE, 1e-2, power=0.0),
    _Scenario(Cause.NONE, 2e-2, power=0.5),
    _Scenario(Cause.NOISE, 2e-2, power=1.6),
    _Scenario(Cause.NOISE, 2e-3, power=3.0),
    _Scenario(Cause.NOISE, 5e-3, flat=0.97),
    _Scenario(Cause.NOISE, 5e-3, flat=0.91),
    _Scenario(Cause.NOISE, 2e-3, flat=0.78),
    _Scenario(Cause.NOISE, 5e-4, flat=0.55),
    _Scenario(Cause.NOISE, 2e-3, decay=0.4),
    _Scenario(Cause.NOISE, 1e-3, flat=0.96, decay=1.2),
    _Scenario(Cause.NOISE, 5e-4, flat=0.96, decay=5.0),
    _Scenario(Cause.NOISE, 2e-4, flat=0.96, decay=30.0),
]
_OVERLAP_UNKNOWN = np.array(
    _ALWAYS + [_Scenario(Cause.MIXTURE, 5e-4, weight=w) for w in (0.88, 0.72, 0.55, 0.3)]
)
# Votes that are all nearly even come from great noise or from a mixture. Only knowing the state
# can tell which, so great noise is considered only then.
_OVERLAP_KNOWN = np.array(
    _ALWAYS
    + [_Scenario(Cause.NOISE, 2e-4, flat=flat) for flat in (0.3, 0.12)]
    + [_Scenario(Cause.MIXTURE, 1e-5, weight=w) for w in (0.7, 0.3)]
)

# A state that could not be checked is taken to be about as good as Hartree-Fock is for H2.
_PRESUMED_OVERLAP = 0.985
# Below this overlap no eigenphase is sure to win a vote, however many shots it gets.
_CLEAR_MAJORITY = 0.52
# No contrast is taken to be perfect, so that no single shot can rule a phase out.
_LEAST_NOISE = 5e-4
# A simulator that was asked for no noise is doubted this much less. Its plans give many bits one
# shot each, and the usual doubt would add up to more than the interval may leave out.
_NOISELESS_DOUBT = 0.05
# How far off the logarithm of a contrast may be, as a fraction of itself.
_STATED_ERROR = 0.12
CALIBRATED_ERROR = 0.25
_ALTERNATIVE_ERROR = 0.35


@dataclass(frozen=True, slots=True)
class Scenarios:
    """`log_prior` and `cause` are by scenario; the other arrays by power, then scenario.

    `stray_variance` is that of the offset which the other eigenphases cause. It is `bounded` when
    their weight is known and too small to overturn a vote.
    """

    log_prior: Floats
    cause: Floats
    contrast: Floats
    contrast_variance: Floats
    phase_variance: Floats
    offset_variance: Floats
    stray_variance: Floats
    bounded: bool


def phase_error(loss: Floats) -> Floats:
    """The typical shift, in radians, of a device's fringe whose contrast is exp(-loss)."""
    return 0.02 + 0.1 * np.minimum(loss, 1.0)


def offset_error(loss: Floats) -> Floats:
    """How far a device's uneven readout and relaxation typically lift or lower such a fringe."""
    return 0.005 + 0.15 * np.minimum(loss, 0.2)


def scenarios(powers: Floats, q: Floats, *, calibrated: bool, overlap: float | None) -> Scenarios:
    """`q` is the stated noise at each of the `powers`."""
    table = _OVERLAP_UNKNOWN if overlap is None else _OVERLAP_KNOWN
    cause, prior, power, flat, decay, weight = table.T
    weight = np.minimum(weight, _PRESUMED_OVERLAP if overlap is None else overlap)

    doubt = 1.0 if calibrated or q.any() else _NOISELESS_DOUBT
    prior = np.where(cause == Cause.NOISE, doubt * prior, prior)

    depth = powers[:, None] / powers.max()
    stated_loss = -np.log1p(-np.minimum(q, 1 - 1e-12))[:, None]
    extra_loss = decay * depth - np.log(flat)
    loss = power * stated_loss + extra_loss + doubt * _LEAST_NOISE
    survival = np.exp(-loss)
    contrast = weight * survival

    error = CALIBRATED_ERROR if calibrated else _STATED_ERROR
    loss_variance = (
        (error * np.maximum(power, 1) * stated_loss) ** 2
        + (_ALTERNATIVE_ERROR * extra_loss) ** 2
        + (2 * _LEAST_NOISE) ** 2
    )
    # The other eigenphases add a cosine of unknown angle, whose mean square is 1/2. Where their
    # weight is known the worst angle is assumed, since a close one pulls the same way at every k.
    stray_variance = (survival * (1 - weight)) ** 2 * (0.5 if overlap is None else 1.0)
    offset_variance = np.zeros_like(loss)
    phase_variance = np.zeros_like(loss)
    if calibrated:
        offset_variance += offset_error(stated_loss) ** 2
        phase_variance += phase_error(stated_loss) ** 2
    return Scenarios(
        log_prior=np.log(prior),
        cause=cause,
        contrast=contrast,
        contrast_variance=contrast**2 * loss_variance,
        phase_variance=phase_variance,
        offset_variance=offset_variance,
        stray_variance=stray_variance,
        bounded=overlap is not None and _CLEAR_MAJORITY < overlap < _PRESUMED_OVERLAP,
    )
