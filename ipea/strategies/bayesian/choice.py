"""The next round: the power, angle and size that buy the most information for their price."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from ipea.core.task import Task
from ipea.planning import mixture
from ipea.strategies.bayesian import noise
from ipea.strategies.bayesian.belief import Belief, centres
from ipea.strategies.bayesian.noise import Floats, Ints
from ipea.strategies.bayesian.steering import Steering


@dataclass(frozen=True, eq=False)
class Menu:
    """A task's prices and contrasts as arrays over k, and the weight of its other levels."""

    per_shot: Floats
    per_submission: float
    contrast: Floats
    most_shots: Ints
    stray: float


@lru_cache(maxsize=256)
def menu_for(task: Task, steering: Steering) -> Menu:
    prices = np.array([float(price) for price in task.per_shot])
    most = np.array([task.most_shots(1 << digit) for digit in range(task.bits)])
    q = mixture.vote_noise(np.array(task.q), task.state.overlap)
    contrast = noise.contrasts(tuple(q), steering)
    return Menu(prices, float(task.per_submission), contrast, most, 1 - task.state.overlap)


def choose(
    menu: Menu, belief: Belief, rounds: int, taken: Ints, allowed: Floats
) -> tuple[Ints, Floats, Ints]:
    """Each job's k, feedback and shots for the round after `rounds`; no shots if none is allowed.

    `taken` and `allowed` hold, by job and power, the shots so far and the most this round may take.
    """
    jobs, steering = np.arange(len(belief.level)), belief.steering
    octave = np.arange(belief.bits) - belief.level[:, None]
    cell = 2 * np.pi * np.ldexp(1 / steering.cells, octave)
    variance, mean_squared, skew = _fringes(belief, octave)
    strength = (belief.weights @ menu.contrast.T) ** 2
    signal = strength * np.maximum(variance - steering.grain * cell**2, 1e-6 * cell**2)
    gain = signal / (1 - strength * mean_squared)

    # The pace quickens as the rounds run out, but leaves a short job its single shots.
    pace = steering.pace * 2 ** (steering.quickenings * rounds / steering.max_rounds(belief.bits))
    shots = np.maximum(pace * taken - 2, steering.least_signal / strength)
    if menu.per_submission:
        # Close to the N that maximises log(1 + N·gain) / (even + N).
        even = menu.per_submission / menu.per_shot
        worthwhile = np.rint(even / np.log1p(np.sqrt(even * gain / 2)))
        most_signal = min(steering.most_signal, menu.stray**-2 if menu.stray else np.inf)
        trusted = np.maximum(most_signal / strength, taken)
        shots = np.maximum(shots, np.minimum(worthwhile, trusted))
    shots = np.minimum(shots, 1 / (strength * (steering.sharpest * cell) ** 2))
    shots = np.floor(np.minimum(np.maximum(shots, 1), allowed)) * (octave <= steering.top_octave)

    price = menu.per_submission + np.maximum(shots, 1) * menu.per_shot
    best = (np.log1p(shots * gain) / price).argmax(1)
    feedback = np.angle(skew[jobs, best]) / (4 * np.pi) + np.ldexp(belief.start, best) % 1
    # Half a turn swaps 0 and 1, so alternating it cancels a readout that favours one of them.
    return best + 1, (feedback + rounds % 2 / 2) % 1, shots[jobs, best].astype(np.int64)


def _fringes(belief: Belief, octave: Ints) -> tuple[Floats, Floats, NDArray[np.complex128]]:
    """The variance and squared mean of each power's fringe, at the angle where it varies most.

    That angle, from the window's start, is half the argument of the third array.
    """
    emphasis, steering = np.ones_like(belief.mixture), belief.steering
    for tail, weight in zip(belief.tails, steering.tail_weights, strict=True):
        boost = np.maximum(weight / np.maximum(tail.mass, 1e-30) - 1, 0)
        emphasis += boost[:, None] * (tail.cells > 0.5)
    waves = _waves(belief.bits, steering.cells, steering.top_octave)
    moments = (belief.mixture * emphasis).astype(float) @ waves
    moments = (moments / moments[:, :1]).view(complex)
    column = np.minimum(octave, steering.top_octave) + belief.bits + 1
    first, second = (np.take_along_axis(moments, column + up, 1) for up in (0, 1))
    skew = second - first**2
    size, sharpness = np.abs(skew) + 1e-300, np.abs(first) ** 2
    mean_squared = (sharpness + (first**2 * skew.conj()).real / size) / 2
    return (1 - sharpness + size) / 2, mean_squared, skew


@cache
def _waves(bits: int, cells: int, top_octave: int) -> Floats:
    """By cell, the real and imaginary parts of a constant and of a wave in each octave."""
    cycles = np.append(0, np.ldexp(1.0, np.arange(-bits, top_octave + 2)))
    waves: Floats = np.exp(2j * np.pi * centres(cells)[:, None] * cycles).view(float)
    return waves
