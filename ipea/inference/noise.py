"""The noise model of the Hadamard test, which results, `analyse` and the strategies share.

`NoiseModel` gives the formula for a shot. It also gives the alternatives to the stated noise that
the counts are weighed against, so that a wrong q widens an interval and does not bias it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipea.core.task import Task, q_at

Floats = NDArray[np.floating[Any]]

# No contrast is taken to be less than this, so that its logarithm is finite.
_LEAST_CONTRAST = 1e-12
# The relative error of -log(contrast), where q is the user's and where it is a calibration's.
_STATED_ERROR = 0.12
_CALIBRATED_ERROR = 0.25
# The same, for the decay that a hypothesis adds to the stated one.
_ALTERNATIVE_ERROR = 0.35
# Every hypothesis adds this much decay, so that no single shot can rule a phase out.
_LEAST_DECAY = 5e-4
# On a simulator that was asked for no noise, that decay and the prior of more noise are scaled by
# this. Its plans give many bits one shot each, and the usual chance of a wrong shot would add up
# to more than the interval may leave out.
_NOISELESS_SCALE = 0.05
# A state that could not be checked is taken to be about as good as Hartree-Fock is for H2.
_PRESUMED_OVERLAP = 0.985
# Below this overlap no eigenphase is sure to win a vote, however many shots it gets.
_CLEAR_MAJORITY = 0.52


class Cause(IntEnum):
    """What a warning should blame, if the counts favour a hypothesis."""

    NONE = 0
    NOISE = 1
    MIXTURE = 2


class _Hypothesis(NamedTuple):
    """The contrast at power r is weight · factor · (1 - q)^exponent · exp(-rate · r / deepest r).

    `weight` is that of the dominant level in the start state.
    """

    cause: Cause
    prior: float
    exponent: float = 1.0
    factor: float = 1.0
    rate: float = 0.0
    weight: float = 1.0


# The first hypothesis is the stated noise. The others have small priors, so they widen an interval
# only once the counts favour them.
_ALWAYS = [
    _Hypothesis(Cause.NONE, 1.0),
    _Hypothesis(Cause.NONE, 1e-2, exponent=0.0),
    _Hypothesis(Cause.NONE, 2e-2, exponent=0.5),
    _Hypothesis(Cause.NOISE, 2e-2, exponent=1.6),
    _Hypothesis(Cause.NOISE, 2e-3, exponent=3.0),
    _Hypothesis(Cause.NOISE, 5e-3, factor=0.97),
    _Hypothesis(Cause.NOISE, 5e-3, factor=0.91),
    _Hypothesis(Cause.NOISE, 2e-3, factor=0.78),
    _Hypothesis(Cause.NOISE, 5e-4, factor=0.55),
    _Hypothesis(Cause.NOISE, 2e-3, rate=0.4),
    _Hypothesis(Cause.NOISE, 1e-3, factor=0.96, rate=1.2),
    _Hypothesis(Cause.NOISE, 5e-4, factor=0.96, rate=5.0),
    _Hypothesis(Cause.NOISE, 2e-4, factor=0.96, rate=30.0),
]
_OVERLAP_UNKNOWN = np.array(
    _ALWAYS + [_Hypothesis(Cause.MIXTURE, 5e-4, weight=w) for w in (0.88, 0.72, 0.55, 0.3)]
)
# Counts that are all nearly even come from very strong noise or from a mixture of levels. Only
# knowledge of the state can tell which, so very strong noise is considered only where the overlap
# is known.
_OVERLAP_KNOWN = np.array(
    _ALWAYS
    + [_Hypothesis(Cause.NOISE, 2e-4, factor=factor) for factor in (0.3, 0.12)]
    + [_Hypothesis(Cause.MIXTURE, 1e-5, weight=w) for w in (0.7, 0.3)]
)


@dataclass(frozen=True, slots=True)
class NoiseHypotheses:
    """Explanations of the counts: the stated noise and state, and the ways they may be wrong.

    `log_prior` and `cause` are indexed by hypothesis, and the other arrays by power and then
    hypothesis. The variances are those of the errors in the formula of `NoiseModel`, with that of
    the contrast taken as absolute. `residual_variance` is that of the offset which the state's
    other levels add. The offset is `bounded` when their weight is known and cannot overturn a vote.
    """

    log_prior: Floats
    cause: Floats
    contrast: Floats
    contrast_variance: Floats
    phase_variance: Floats
    readout_variance: Floats
    residual_variance: Floats
    bounded: bool


@dataclass(frozen=True, slots=True)
class NoiseModel:
    """The contrast of each power's fringe, and the systematic errors that its shots share.

    On an eigenstate of phase φ, a shot at power r with feedback angle θ, both in turns, reads 1
    with probability

        (1 - C(r) · exp(ε) · cos(2π(r·φ - θ) + δ) - b) / 2.

    C is `contrast`. The errors ε, δ and b are unknown, but the same for every shot at one power,
    so more shots do not average them away. Each has mean zero, and their standard deviations are
    `contrast_error`, `phase_error` and `readout_error`. Every method takes an array of whole
    powers, from 1 up, and returns an array of the same shape.

    `q`, `composed` and `on_device` are as in `Task`.

    >>> NoiseModel(q=(0.1, 0.2)).contrast([1, 2, 4])
    array([0.9, 0.8, 0.8])
    """

    q: tuple[float, ...]
    composed: bool = False
    on_device: bool = False

    @classmethod
    def of(cls, task: Task) -> Self:
        """The noise that the task states, before any counts are seen."""
        return cls(task.q, task.composed, task.on_device)

    def contrast(self, powers: ArrayLike) -> Floats:
        """1 - q. Nothing is stated past the task's deepest power, so there it stays the same."""
        known, deepest = _known_contrasts(self), 1 << (len(self.q) - 1)
        wanted = np.asarray(powers)
        flat = wanted.ravel().tolist()
        for power in set(flat).difference(known):
            q = q_at(self.q, min(int(power), deepest), composed=self.composed)
            known[power] = max(1 - q, _LEAST_CONTRAST)
        return np.array([known[power] for power in flat]).reshape(wanted.shape)

    def decay(self, powers: ArrayLike) -> Floats:
        """-log(contrast), which is about the mean number of faults in a shot."""
        return -np.log(self.contrast(powers))

    def contrast_error(self, powers: ArrayLike) -> Floats:
        """The standard deviation of log(contrast). It is 0 where the stated q is 0."""
        return (_CALIBRATED_ERROR if self.on_device else _STATED_ERROR) * self.decay(powers)

    def phase_error(self, powers: ArrayLike) -> Floats:
        """The typical shift of the fringe, in radians, from a device's coherent errors."""
        return self.on_device * (0.02 + 0.1 * np.minimum(self.decay(powers), 1.0))

    def readout_error(self, powers: ArrayLike) -> Floats:
        """The typical offset of the mean outcome, with 0 counted as +1 and 1 as -1.

        It comes from a device's asymmetric readout, and from relaxation towards 0.
        """
        return self.on_device * (0.005 + 0.15 * np.minimum(self.decay(powers), 0.2))

    def hypotheses(self, powers: ArrayLike, overlap: float | None) -> NoiseHypotheses:
        """The hypotheses that an interval averages over.

        Args:
            powers: The distinct powers that were measured.
            overlap: The dominant level's weight, or None if it is not known.
        """
        table = _OVERLAP_UNKNOWN if overlap is None else _OVERLAP_KNOWN
        cause, prior, exponent, factor, rate, weight = table.T
        weight = np.minimum(weight, _PRESUMED_OVERLAP if overlap is None else overlap)

        column = np.asarray(powers, dtype=float)[:, None]
        stated = self.decay(column)
        scale = 1.0 if self.on_device or stated.any() else _NOISELESS_SCALE
        added = rate * (column / column.max()) - np.log(factor)
        survival = np.exp(-(exponent * stated + added + scale * _LEAST_DECAY))
        contrast = weight * survival
        decay_variance = (
            (np.maximum(exponent, 1) * self.contrast_error(column)) ** 2
            + (_ALTERNATIVE_ERROR * added) ** 2
            + (2 * _LEAST_DECAY) ** 2
        )
        # The other levels add a cosine of unknown angle, whose mean square is 1/2. Where their
        # weight is known we assume the worst angle, since a close level has it at every power.
        mean_square = 0.5 if overlap is None else 1.0
        return NoiseHypotheses(
            log_prior=np.log(np.where(cause == Cause.NOISE, scale * prior, prior)),
            cause=cause,
            contrast=contrast,
            contrast_variance=contrast**2 * decay_variance,
            phase_variance=np.broadcast_to(self.phase_error(column) ** 2, contrast.shape),
            readout_variance=np.broadcast_to(self.readout_error(column) ** 2, contrast.shape),
            residual_variance=(survival * (1 - weight)) ** 2 * mean_square,
            bounded=overlap is not None and _CLEAR_MAJORITY < overlap < _PRESUMED_OVERLAP,
        )

    def degraded_contrasts(
        self,
        powers: ArrayLike,
        overlap: float,
        *,
        excess: Sequence[float],
        floor: Sequence[float],
        most_lost: Sequence[float],
    ) -> Floats:
        """By power and hypothesis, the contrasts that a job may be steered by while it runs.

        A posterior that is updated after every shot can afford only a few hypotheses. The caller
        gives their parameters, because a stored policy must keep those that it was tuned to.
        Hypothesis i raises q by excess[i] · (q + floor[i]), but takes at most the share
        most_lost[i] of the contrast. The state's other levels count as noise at their worst, which
        scales the contrast by 2 · overlap - 1.
        """
        stated = self.contrast(powers)[:, None] * (2 * overlap - 1)
        lost = np.minimum((1 - stated + np.array(floor)) * excess, stated * most_lost)
        # A contrast of exactly 1 would let one shot rule a phase out.
        contrast: Floats = np.minimum(stated - lost, 1 - 1e-6)
        return contrast


@lru_cache(maxsize=64)
def _known_contrasts(model: NoiseModel) -> dict[float, float]:
    """The contrasts computed so far, by power. Every round of a job asks for the same ones."""
    return {}
