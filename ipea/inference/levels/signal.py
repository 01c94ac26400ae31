"""Counts as noisy samples of the signal Σ weight · cos(2π(power·phase - feedback))."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipea.core.rounds import Counts
from ipea.core.task import Task
from ipea.inference.scenarios import phase_error

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Ints = NDArray[np.integer[Any]]

# Uneven readout favours one outcome by about this much.
_DEVICE_OFFSET = 0.02


@dataclass(frozen=True, slots=True)
class Signal:
    """By circuit, in order of power. `value` is the mean outcome, with 0 as +1 and 1 as -1.

    `repeats` shots share whatever error a circuit's power has. `shift` is how far, in radians, a
    device may have moved its fringe, and `offset` how far its mean.
    """

    power: Floats
    feedback: Floats
    shots: Floats
    value: Floats
    contrast: Floats
    repeats: Floats
    shift: Floats
    offset: float

    @classmethod
    def of(cls, task: Task, counts: Sequence[Counts]) -> "Signal":
        rows = sorted((c.power, c.feedback, c.shots, c.ones) for c in counts if c.shots)
        power, feedback, shots, ones = np.array(rows, dtype=float).T
        distinct, which = np.unique(power, return_inverse=True)
        contrast = contrasts(task, distinct)[which]
        # A power's two quadratures have errors of their own.
        repeats = np.maximum(np.bincount(which, shots)[which] / 2, shots) - 1
        shift = phase_error(-np.log(contrast)) * task.on_device
        offset = _DEVICE_OFFSET * task.on_device
        return cls(power, feedback, shots, 1 - 2 * ones / shots, contrast, repeats, shift, offset)

    @property
    def deepest(self) -> float:
        return float(self.power[-1])

    def precision(self, stray: float) -> Floats:
        """One over each value's variance, where levels left out have mean square `stray`.

        A shot's variance is taken at its greatest, 1, which overstates no evidence.
        """
        return self.shots / (1 + self.repeats * (stray * self.contrast**2 + self.offset**2))

    def waves(self, phases: Floats) -> Complexes:
        return waves(phases, self.power, self.feedback)


def contrasts(task: Task, powers: Floats) -> Floats:
    noise = _noise(task)
    return np.maximum([1 - noise(power) for power in powers.astype(int).tolist()], 1e-9)


@lru_cache(maxsize=64)
def _noise(task: Task) -> Callable[[int], float]:
    """Every round asks again for the same powers."""
    return cache(task.noise)


def waves(phases: Floats, power: Floats, feedback: Floats | float = 0.0) -> Complexes:
    """exp(2πi(power·phase - feedback)), by phase and circuit."""
    angle = radians(phases, power, feedback)
    wave = np.empty(angle.shape, dtype=np.complex64)
    wave.real, wave.imag = np.cos(angle), np.sin(angle)
    return wave


def around(turns: Floats) -> Floats:
    """Differences of phase, the short way round."""
    return turns - np.rint(turns)


def radians(phases: Floats, power: Floats, feedback: Floats | float) -> Floats:
    # Single precision is ample once whole turns are gone, and its sines are ten times quicker.
    return around(phases[:, None] * power - feedback).astype(np.float32) * np.float32(2 * np.pi)
