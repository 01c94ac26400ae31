"""Counts as noisy samples of the signal Σ weight · cos(2π(power·phase - feedback))."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ipea.core.rounds import Counts
from ipea.core.task import Task
from ipea.inference.scenarios import phase_error

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Ints = NDArray[np.integer[Any]]

# Powers up to this are searched over the whole circle, and deeper ones around the best cells.
_DENSE_POWER = 1024
_ZOOM = 4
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

    def search(self, rows: Floats, precision: Floats, least: float, keep: int) -> Floats:
        """The `keep` phases at which a level of `least` or more explains most, the best first.

        The first of `rows` is the residual times its precision. Any others are directions that
        are projected out.
        """
        rows, information = rows * self.contrast, precision * self.contrast**2
        done = int(np.searchsorted(self.power, _DENSE_POWER, side="right"))
        depth = min(self.deepest, _DENSE_POWER)
        size = cells_for(depth)
        turn = np.exp(-2j * np.pi * self.feedback[:done])
        index, starts = np.unique(self.power[:done].astype(int), return_index=True)
        series = np.zeros((len(rows) + 1, size // 2 + 1), dtype=np.complex64)
        series[:-1, index] = np.add.reduceat(rows[:, :done] * turn / 2, starts, axis=1)
        series[-1, 2 * index] = np.add.reduceat(information[:done] * turn**2 / 4, starts)
        series[-1, 0] = information[:done].sum() / 2
        sums = fft.irfft(series, size, norm="forward")
        cells = np.arange(size) / size
        while True:
            match, norm = sums[0], np.maximum(sums[-1] - np.sum(sums[1:-1] ** 2, axis=0), 1e-6)
            weight = np.clip(match / norm, least, 1)
            loss = weight * (weight * norm / 2 - match)
            best = np.argpartition(loss, min(keep, len(loss) - 1))[:keep]
            best = best[np.argsort(loss[best], kind="stable")]
            if depth >= self.deepest:
                return cells[best]
            depth, size = depth * _ZOOM, size * _ZOOM
            cells = (cells[best, None] + (np.arange(_ZOOM) - (_ZOOM - 1) / 2) / size).ravel()
            more = slice(done, done := int(np.searchsorted(self.power, depth, side="right")))
            cosine = np.cos(_radians(cells, self.power[more], self.feedback[more])).T
            added = np.vstack([rows[:, more] @ cosine, information[more] @ cosine**2])
            sums = sums[:, best].repeat(_ZOOM, axis=1) + added


def cells_for(depth: float) -> int:
    """Round the circle, so that none is wider than an eighth of that power's fringe."""
    return 8 << max(math.ceil(math.log2(depth)), 2)


def contrasts(task: Task, powers: Floats) -> Floats:
    noise = _noise(task)
    return np.maximum([1 - noise(power) for power in powers.astype(int).tolist()], 1e-9)


@lru_cache(maxsize=64)
def _noise(task: Task) -> Callable[[int], float]:
    """Every round asks again for the same powers."""
    return cache(task.noise)


def waves(phases: Floats, power: Floats, feedback: Floats | float = 0.0) -> Complexes:
    """exp(2πi(power·phase - feedback)), by phase and circuit."""
    angle = _radians(phases, power, feedback)
    wave = np.empty(angle.shape, dtype=np.complex64)
    wave.real, wave.imag = np.cos(angle), np.sin(angle)
    return wave


def around(turns: Floats) -> Floats:
    """Differences of phase, the short way round."""
    return turns - np.rint(turns)


def _radians(phases: Floats, power: Floats, feedback: Floats | float) -> Floats:
    # Single precision is ample once whole turns are gone, and its sines are ten times quicker.
    return around(phases[:, None] * power - feedback).astype(np.float32) * np.float32(2 * np.pi)
