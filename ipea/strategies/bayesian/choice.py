"""The next round: the power, angle and size that buy the most information for their price."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from ipea.core.task import Task
from ipea.strategies.bayesian import noise
from ipea.strategies.bayesian.belief import CELLS, CENTRES, Belief
from ipea.strategies.bayesian.noise import Floats, Ints

# The window resolves a fringe of up to 2^4 cycles.
_TOP_OCTAVE = 4
# One round may narrow the posterior to this many cells, and no further.
_SHARPEST = 1.5
# Variance, in cells squared, that is the grid's own: a phase on a cell edge never loses it.
_GRAIN = 0.3
# The least weight given, in choosing, to the tails that hold up the next halving and the answer.
# Left at their true mass they would be ignored, though they are all that is left to settle.
_TAIL_WEIGHTS = (0.005, 0.2)
# The least size of a round: this share of its power's shots so far, and this many noiseless shots.
_PACE = 0.03
_LEAST_SIGNAL = 0.1
# Past this many noiseless shots, a readout bias of a per cent or two would rival the shot noise.
_MOST_SIGNAL = 600


@dataclass(frozen=True, eq=False)
class Menu:
    """A task's prices and contrasts as arrays over k."""

    per_shot: Floats
    per_submission: float
    contrast: Floats
    most_shots: Ints


@lru_cache(maxsize=256)
def menu_for(task: Task) -> Menu:
    prices = np.array([float(price) for price in task.per_shot])
    most = np.array([task.most_shots(1 << digit) for digit in range(task.bits)])
    return Menu(prices, float(task.per_submission), noise.contrasts(task.q), most)


def max_rounds(bits: int) -> int:
    """No job takes more rounds than this."""
    return 100 + 25 * bits


def choose(
    menu: Menu, belief: Belief, rounds: int, taken: Ints, allowed: Floats
) -> tuple[Ints, Floats, Ints]:
    """Each job's k, feedback and shots for the round after `rounds`; no shots if none is allowed.

    `taken` and `allowed` hold, by job and power, the shots so far and the most this round may take.
    """
    jobs = np.arange(len(belief.level))
    octave = np.arange(belief.bits) - belief.level[:, None]
    cell = 2 * np.pi * np.ldexp(1 / CELLS, octave)
    variance, mean_squared, skew = _fringes(belief, octave)
    strength = (belief.weights @ menu.contrast.T) ** 2
    signal = strength * np.maximum(variance - _GRAIN * cell**2, 1e-6 * cell**2)
    gain = signal / (1 - strength * mean_squared)

    # The pace quickens as the rounds run out, but leaves a short job its single shots.
    pace = _PACE * 2 ** (6 * rounds / max_rounds(belief.bits))
    shots = np.maximum(pace * taken - 2, _LEAST_SIGNAL / strength)
    if menu.per_submission:
        # Close to the N that maximises log(1 + N·gain) / (even + N).
        even = menu.per_submission / menu.per_shot
        worthwhile = np.rint(even / np.log1p(np.sqrt(even * gain / 2)))
        trusted = np.maximum(_MOST_SIGNAL / strength, taken)
        shots = np.maximum(shots, np.minimum(worthwhile, trusted))
    shots = np.minimum(shots, 1 / (strength * (_SHARPEST * cell) ** 2))
    shots = np.floor(np.minimum(np.maximum(shots, 1), allowed)) * (octave <= _TOP_OCTAVE)

    price = menu.per_submission + np.maximum(shots, 1) * menu.per_shot
    best = (np.log1p(shots * gain) / price).argmax(1)
    feedback = np.angle(skew[jobs, best]) / (4 * np.pi) + np.ldexp(belief.start, best) % 1
    # Half a turn swaps 0 and 1, so alternating it cancels a readout that favours one of them.
    return best + 1, (feedback + rounds % 2 / 2) % 1, shots[jobs, best].astype(np.int64)


def _fringes(belief: Belief, octave: Ints) -> tuple[Floats, Floats, NDArray[np.complex128]]:
    """The variance and squared mean of each power's fringe, at the angle where it varies most.

    That angle, from the window's start, is half the argument of the third array.
    """
    emphasis = np.ones_like(belief.mixture)
    for tail, weight in zip(belief.tails, _TAIL_WEIGHTS, strict=True):
        boost = np.maximum(weight / np.maximum(tail.mass, 1e-30) - 1, 0)
        emphasis += boost[:, None] * (tail.cells > 0.5)
    moments = (belief.mixture * emphasis).astype(float) @ _waves(belief.bits)
    moments = (moments / moments[:, :1]).view(complex)
    column = np.minimum(octave, _TOP_OCTAVE) + belief.bits + 1
    first, second = (np.take_along_axis(moments, column + up, 1) for up in (0, 1))
    skew = second - first**2
    size, sharpness = np.abs(skew) + 1e-300, np.abs(first) ** 2
    mean_squared = (sharpness + (first**2 * skew.conj()).real / size) / 2
    return (1 - sharpness + size) / 2, mean_squared, skew


@cache
def _waves(bits: int) -> Floats:
    """By cell, the real and imaginary parts of a constant and of a wave in each octave."""
    cycles = np.append(0, np.ldexp(1.0, np.arange(-bits, _TOP_OCTAVE + 2)))
    waves: Floats = np.exp(2j * np.pi * CENTRES[:, None] * cycles).view(float)
    return waves
