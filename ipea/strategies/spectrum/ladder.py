"""Shots for each octave of powers, fixed in advance, and a bound on how often they fail.

A level is lost if its phase scatters past the tolerance, or if noise lifts a peak elsewhere above
its own. Both chances follow from how far apart the two signals lie, summed over the shots.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ipea.core.task import Task
from ipea.inference.levels import Prior
from ipea.inference.levels.search import DENSE_POWER
from ipea.inference.levels.signal import Floats
from ipea.inference.scenarios import phase_error
from ipea.strategies.spectrum.powers import PER_OCTAVE, Powers, powers_for

_GAPS_PER_OCTAVE = 10
_ROUNDS = 40
# In an octave, for a level of weight 1. Past this, errors that shots share outweigh their own.
_MOST_SHOTS = 20_000
# The evidence in deep octaves at which a ladder depends on them altogether.
_RELIED_ON = 24
# About how many rival peaks the search follows besides the best.
_LOBES_KEPT = 4
# The share of the shots' evidence that is left once weights and other levels are fitted too.
_EFFICIENCY = 0.75
# The share of a hidden neighbour's weight by which it dims a level, and by which it pulls it.
_DIMMING = 0.25
_PULL = 0.6


@dataclass(frozen=True, slots=True)
class Ladder:
    shots: Floats
    cost: float
    failure: float


class Bound:
    """The failure of any ladder, for one task. `rival` is how near, in turns, the next heaviest
    level is taken to lie where the two must be ranked; None leaves ranking out.
    """

    def __init__(self, task: Task, prior: Prior, rival: float | None) -> None:
        powers = powers_for(task, PER_OCTAVE)
        self.most_shots = min(task.limits.executions / task.bits, _MOST_SHOTS / prior.least**2)
        self.prior = prior
        self.price = powers.mean(powers.price)
        self.variety = np.bincount(powers.octave)
        self.strength = powers.mean(powers.contrast**2)
        self.sharpness = (
            powers.mean((2 * np.pi * powers.power * powers.contrast) ** 2) / self.strength
        )
        self.shift = phase_error(-np.log(self.strength) / 2) * task.on_device
        self.stray = prior.stray()
        self.neighbour = prior.neighbour()

        weights = np.array(prior.wanted or [prior.least] * prior.most_wanted)
        self.weights, self.levels = np.unique(
            weights.round(3).clip(prior.least), return_counts=True
        )
        octaves = math.log2(0.25 / prior.tolerance)
        edges = np.geomspace(2 * prior.tolerance, 0.5, max(int(octaves * _GAPS_PER_OCTAVE), 0) + 1)
        self.spans = 2 * np.diff(edges)
        self.apart = self._apart(powers, edges[1:] - self.spans / 4)

        self.ranking, self.rivals = np.zeros_like(self.price), 0
        if rival is not None and prior.singles_out and prior.rival:
            resolved = np.minimum(self.sharpness * rival**2 / 2, 1)
            self.ranking = (prior.least - prior.rival) ** 2 * resolved
            self.rivals = max(sum(weight > 0.9 * prior.rival for weight in prior.others), 1)

    @staticmethod
    def _apart(powers: Powers, gaps: Floats) -> Floats:
        """The mean of 1 - cos(2π·power·gap), by octave and gap."""
        top = np.exp2(np.arange(powers.octave[-1] + 1))[:, None]
        count = np.maximum(top / 2, 1)
        middle = top - (count - 1) / 2
        alike: Floats = np.cos(2 * np.pi * middle * gaps) * np.sinc(count * gaps) / np.sinc(gaps)
        return 1 - alike

    def failure(self, shots: Floats) -> Floats:
        """Of each row of shots by octave. As a sum of chances, it may pass 1."""
        lost, swapped = self._chances(shots)
        failure: Floats = self.levels @ lost + swapped + 1e-300
        return failure

    def _chances(self, shots: Floats) -> tuple[Floats, Floats]:
        """That a level of each weight is lost, and that the heaviest two change places."""
        seen = shots * self.strength
        seen = _EFFICIENCY * seen / (1 + seen * self.stray / (2 * self.variety))
        weights = (self.weights - _DIMMING * self.neighbour)[:, None]

        information = seen * self.sharpness
        total = information.sum(axis=1) + 1e-300
        leverage = information / np.sqrt(self.sharpness) / total[:, None]
        pull = _PULL * self.neighbour / weights * leverage.sum(axis=1)
        error = np.hypot(np.sqrt(2 / total) / weights, leverage @ self.shift)
        tolerance = self.prior.tolerance
        scatter = ndtr((pull - tolerance) / error) + ndtr((-pull - tolerance) / error)

        # An octave's few powers cannot all be out of step with a false peak at once.
        evidence = seen * weights[..., None] ** 2
        evidence /= 1 + evidence / (16 * self.variety * np.maximum(self.variety / 4, 1))
        peaks = np.sqrt(total / (seen.sum(axis=1) + 1e-300)) / np.pi
        deepest = np.sqrt((information * self.sharpness).sum(axis=1) / total) / np.pi
        false = ndtr(-np.sqrt(evidence @ self.apart) / 2) @ self.spans * (peaks + deepest) / 2
        false = false + self._strayed(evidence)
        return scatter + false, ndtr(-np.sqrt(seen @ self.ranking) / 2) * self.rivals

    def _strayed(self, evidence: Floats) -> Floats:
        """The chance that the search drops a level before it comes to the deep octaves.

        Where deep shots cost no more, they alone would do, but no search could find their peak.
        """
        dense = DENSE_POWER.bit_length()
        if evidence.shape[-1] <= dense:
            return np.zeros(evidence.shape[:-1])
        distance = np.sqrt(evidence[..., :dense] @ self.apart[:dense])
        first = ndtr(-distance / 2) @ (self.spans * (self.spans > 0.1 / DENSE_POWER)) * DENSE_POWER
        # After the whole circle, each octave and the one below it lead to the next.
        later = ndtr(-np.sqrt(evidence[..., dense:-1] + evidence[..., dense - 1 : -2]) / 2)
        deeper = np.cumsum(evidence[..., : dense - 1 : -1], axis=-1)[..., ::-1]
        weak = np.concatenate([first[..., None], later], axis=-1)
        strayed: Floats = np.sum(weak * np.minimum(deeper / _RELIED_ON, 1), axis=-1) / _LOBES_KEPT
        return strayed

    def cheapest(self, failure: float) -> Ladder:
        """That fails so seldom or, if none does, hardly more often than any other."""
        found = self.ladder(failure=failure)
        if 1.1 * failure < found.failure < 0.5:
            return self.ladder(failure=1.3 * found.failure)
        return found

    def ladder(self, *, failure: float | None = None, cost: float | None = None) -> Ladder:
        """The cheapest that fails so seldom, or the surest at that cost."""
        useful = self.sharpness * self.prior.tolerance**2 < 2
        useful[0] = True
        shots = np.where(useful, 30, 0.3) / self.prior.least**2 / np.maximum(self.strength, 0.05)
        nudges = np.vstack([np.ones_like(shots), 1 + 0.02 * np.eye(len(shots))])
        for turn in range(_ROUNDS + 6):
            if cost is not None:
                shots *= cost / (shots @ self.price)
            logs = np.log(self.failure(shots * nudges))
            gains = np.maximum(logs[0] - logs[1:], 0) / 0.02 + 1e-12
            if failure is not None:
                shots *= math.exp(np.clip((logs[0] - math.log(failure)) / gains.sum(), -0.5, 0.5))
            if turn < _ROUNDS:
                # Money moves to the octaves where it removes the most failure.
                bills = shots * self.price
                worth = gains / bills * bills.sum() / gains.sum()
                shots *= np.clip(worth, 0.05, 20) ** (0.25 - 0.2 * turn / _ROUNDS)
                shots *= bills.sum() / (shots @ self.price)
            shots = np.minimum(shots, self.most_shots)
        return self.of(shots)

    def scaled(self, ladder: Ladder, cost: float) -> Ladder:
        return self.of(ladder.shots * cost / ladder.cost)

    def of(self, shots: Floats) -> Ladder:
        lost, swapped = self._chances(shots[None])
        success = np.prod(np.maximum(1 - lost[:, 0], 0) ** self.levels) * max(
            1 - swapped[0], 1 / (1 + self.rivals)
        )
        return Ladder(shots, float(shots @ self.price), float(1 - success))
