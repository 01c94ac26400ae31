"""What noise does to the Hadamard test, for results, `analyse` and the strategies alike."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipea.core.task import Task, q_at

Floats = NDArray[np.floating[Any]]

# No contrast is taken to be less than this, so that its logarithm is finite.
_LEAST_CONTRAST = 1e-12
# The relative error of -log(contrast), where q is the user's and where it is a calibration's.
_STATED_ERROR = 0.12
_CALIBRATED_ERROR = 0.25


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


@lru_cache(maxsize=64)
def _known_contrasts(model: NoiseModel) -> dict[float, float]:
    """The contrasts computed so far, by power. Every round of a job asks for the same ones."""
    return {}
