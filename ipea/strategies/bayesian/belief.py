"""The posterior over the phase, for many independent jobs at once.

It lives on a window of cells that halves whenever one half holds nearly all the mass, so
an update costs the same at any number of bits. It is kept once for each noise level.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipea.strategies.bayesian import noise
from ipea.strategies.bayesian.noise import Floats, Ints
from ipea.strategies.bayesian.steering import Steering


class Tail(NamedTuple):
    """By job: the share of each cell that lies outside some region, and the mass there."""

    cells: Floats
    mass: Floats


@dataclass(frozen=True, eq=False)
class Belief:
    """Arrays are indexed by job, then noise level, then cell.

    A job's window begins at `start` and is 2^-`level` turns wide. `log_mass` is normalised over
    the window, and `lost` is the mass that earlier windows left behind.
    """

    bits: int
    steering: Steering
    start: Floats
    level: Ints
    log_evidence: Floats
    lost: Floats
    log_mass: Floats
    mass: Floats

    @staticmethod
    def uniform(bits: int, jobs: int, steering: Steering) -> "Belief":
        mass = np.full((jobs, len(steering.prior), steering.cells), 1 / steering.cells, np.float32)
        evidence, lost = np.zeros((2, *mass.shape[:2]))
        level = np.zeros(jobs, np.int64)
        return Belief(bits, steering, np.zeros(jobs), level, evidence, lost, np.log(mass), mass)

    def __getitem__(self, jobs: NDArray[np.bool_]) -> "Belief":
        arrays = (a[jobs] for a in (self.log_evidence, self.lost, self.log_mass, self.mass))
        return Belief(self.bits, self.steering, self.start[jobs], self.level[jobs], *arrays)

    @cached_property
    def weights(self) -> Floats:
        return noise.weights(self.log_evidence, self.steering)

    @cached_property
    def mixture(self) -> Floats:
        """The mass of each cell, whatever the noise."""
        return (self.weights.astype(np.float32)[:, None] @ self.mass)[:, 0]

    def updated(
        self,
        k: Ints,
        feedback: Floats,
        shots: Ints,
        ones: Ints,
        contrast: Floats,
        leak: float,
        stray: float = 0.0,
    ) -> "Belief":
        """After one more round each. `contrast` is by power and noise level, and `stray` is the
        weight of the state's other levels.

        A window then halves for as long as that leaves behind less mass than `leak`.
        """
        steering = self.steering
        offset = np.ldexp(self.start, k - 1) % 1 - feedback
        cycles = np.ldexp(1.0, k - 1 - self.level)
        turns = offset[:, None] + cycles[:, None] * centres(steering.cells)
        fringe = np.cos(2 * np.pi * turns.astype(np.float32))
        signal = contrast[k - 1, :, None].astype(np.float32) * fringe[:, None]
        credence = noise.credence(shots, ones, steering, stray)
        counts = (np.array([shots - ones, ones]) * credence).astype(np.float32)
        log_mass = np.log1p(signal)
        log_mass *= counts[0, :, None, None]
        np.log1p(np.negative(signal, out=signal), out=signal)
        signal *= counts[1, :, None, None]
        log_mass += signal
        log_mass += self.log_mass
        mass, log_total = _normalise(log_mass, steering.log_floor)

        start, level, lost = self.start.copy(), self.level.copy(), self.lost.copy()
        evidence = self.log_evidence + log_total
        while True:
            belief = Belief(self.bits, steering, start, level, evidence, lost, log_mass, mass)
            half, behind = belief._best_half
            jobs = np.flatnonzero(behind.mass < leak)
            if not jobs.size:
                return belief
            lost[jobs] += (1 - lost[jobs]) * (mass[jobs] @ behind.cells[jobs, :, None])[..., 0]
            first = half[jobs] * steering.stride
            finer = _magnified(log_mass[jobs], first, wraps=level[jobs] == 0)
            mass[jobs], _ = _normalise(finer, steering.log_floor)
            log_mass[jobs] = finer
            start[jobs] += np.ldexp(first / steering.cells, -level[jobs])
            level[jobs] += 1

    @cached_property
    def _best_half(self) -> tuple[Ints, Tail]:
        cells, stride = self.steering.cells, self.steering.stride
        outside = _outside_half(cells, stride)
        behind = self.mixture @ outside.T
        # Only the whole circle has halves that wrap round, and the last window has none.
        behind[self.level > 0, cells // 2 // stride + 1 :] = 1
        behind[self.level >= self.bits - self.steering.last_window_bits] = 1
        half = behind.argmin(1)
        return half, Tail(outside[half], behind.min(1))

    @cached_property
    def _best_output(self) -> tuple[Floats, Tail]:
        place = np.empty(len(self.level))
        cells = np.empty_like(self.mixture)
        for level in set(self.level.tolist()):
            jobs = self.level == level
            places, misses = _outputs(self.bits - level, self.steering.cells, wraps=level == 0)
            best = (self.mixture[jobs] @ misses.T).argmin(1)
            place[jobs], cells[jobs] = places[best], misses[best]
        return place, Tail(cells, np.vecdot(self.mixture, cells))

    @property
    def tails(self) -> tuple[Tail, Tail]:
        """What stands in the way of the next halving, and of the answer."""
        return self._best_half[1], self._best_output[1]

    @property
    def output(self) -> Ints:
        """The answer likeliest to be within 2^-bits of the phase, in units of 2^-bits."""
        phase = self.start + np.ldexp(self._best_output[0], -self.level)
        output: Ints = np.rint(np.ldexp(phase, self.bits)).astype(np.int64) % (1 << self.bits)
        return output

    @property
    def estimate(self) -> Floats:
        """The mean of the mass within 2^-bits of the output, in turns. It rounds to the output."""
        place, outside = self._best_output
        mass = self.mixture * (outside.cells < 0.5)
        offset = centres(self.steering.cells) - place[:, None]
        offset -= np.rint(offset) * (self.level == 0)[:, None]
        # A window too coarse to resolve the tolerance has no cell wholly within it.
        mean = np.vecdot(mass, offset) / np.maximum(mass.sum(1), 1e-30)
        last_bits = np.ldexp(mean, self.bits - self.level).clip(-0.499, 0.499)
        return np.asarray(np.ldexp(self.output + last_bits, -self.bits))

    @property
    def doubt(self) -> Floats:
        """The window's mass further than 2^-bits from the output, whatever the noise."""
        return self._best_output[1].mass

    @property
    def failure(self) -> Floats:
        """By noise level, the chance that the output is wrong, counting the mass that was lost."""
        outside = (self.mass @ self._best_output[1].cells[..., None])[..., 0].clip(0, 1)
        failure: Floats = self.lost + (1 - self.lost) * outside
        return failure


@cache
def centres(cells: int) -> Floats:
    return (np.arange(cells) + 0.5) / cells


@cache
def _outside_half(cells: int, stride: int) -> Floats:
    """By half-window and cell: 1 where the cell lies outside it."""
    along = (np.arange(cells) - np.arange(0, cells, stride)[:, None]) % cells
    return np.asarray(along >= cells // 2, np.float32)


def _normalise(log_mass: Floats, floor: float) -> tuple[Floats, Floats]:
    """Normalise in place. Returns the mass, and the logarithm of what it summed to before."""
    peak = log_mass.max(2, keepdims=True)
    log_mass -= peak
    np.maximum(log_mass, floor, out=log_mass)
    mass = np.exp(log_mass)
    total = mass.sum(2, keepdims=True)
    mass /= total
    log_mass -= np.log(total)
    return mass, (peak + np.log(total))[..., 0]


def _magnified(log_mass: Floats, first: Ints, wraps: NDArray[np.bool_]) -> Floats:
    """Half the window, from cell `first` on, with each cell split in two."""
    count = log_mass.shape[2]
    cells = first[:, None] + np.arange(-1, count // 2 + 1)
    cells = np.where(wraps[:, None], cells % count, cells.clip(0, count - 1))
    coarse = np.take_along_axis(log_mass, cells[:, None], 2)
    # Parabolas through the logarithm, which are exact for a Gaussian peak.
    left, middle, right = coarse[..., :-2], coarse[..., 1:-1], coarse[..., 2:]
    centre, slope = middle + (left + right - 2 * middle) / 32, (right - left) / 8
    return np.stack([centre - slope, centre + slope], 3).reshape(log_mass.shape)


@cache
def _outputs(bits: int, cells: int, *, wraps: bool) -> tuple[Floats, Floats]:
    """The outputs in a window 2^bits tolerances wide, and the share of each cell they miss."""
    reach = cells / 2**bits
    if reach < 1:
        return centres(cells), 1 - 2 * reach * np.eye(cells, dtype=np.float32)
    places = np.arange(2**bits + 1) / 2**bits
    distance = np.abs(places[:, None] - centres(cells))
    if wraps:
        distance = np.minimum(distance, 1 - distance)
    beyond = distance * cells - reach
    # Euler-Maclaurin's end correction: midpoints alone understate a steep tail.
    correction = ((beyond == -0.5) * 1.0 - (beyond == 0.5)) / 24 if bits > 1 else 0.0
    return places, ((beyond > 0) + correction).astype(np.float32)
