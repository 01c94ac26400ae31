"""Majority votes on a start state that is a mixture of eigenstates.

Let the wanted level have weight a, the *overlap*. A shot's *signal* s is the probability that it is
right minus the probability that it is wrong. With the feedback off by θ,

    s = (1 - q)·(a·cos θ + (1 - a)·z),

where z, between -1 and 1, is the mean of cos θ over the other levels. An experiment repeats one
phase and one set of other levels, so the failure that is stated is for the worst phase and the
worst z. A single other level at a distance of 2·2^-L comes close to that bound.

A vote's *margin* d is its right shots minus its wrong ones, and its likelihood ratio is

    ((1 + s)/(1 - s))^d = exp(2·d·artanh s).

A result's interval must hold every phase that the counts leave likely. So a vote with a small
ratio, a *close* vote, on any bit before the last two widens the interval even if it is right. The
last part of this module finds how many shots make close votes rare.

Source: the paper treats only eigenstates. The formula for s is its single-shot probability (section
"Error Accumulation over Iterations"), averaged over the levels.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import bdtr

from ipea.core.limits import MAX_SHOTS
from ipea.planning.votes import Floats, Ints

# At or below these overlaps, another level can win a vote however many shots are run. The first
# is for a phase of exactly L bits, and the second for a phase that lies between two outputs.
MIN_OVERLAP_EXACT_PHASE = 1 / 2
MIN_OVERLAP = 2 / 3
# Shots are then planned as for this overlap. A lower one would cost more and still promise nothing.
FALLBACK_OVERLAP = 0.72
# From this overlap up, the worst phase may fail this many times as often as stated (1.15% for 1%),
# though the mean over phases may not. That saves about a tenth of such a state's cost.
_NEARLY_PURE, _WORST_CASE_FACTOR = 0.98, 1.15

# A schedule for a target may have this many close votes in a run, on average.
MAX_CLOSE_VOTES = 0.09
# A vote is close if its likelihood ratio is below this.
_DECISIVE_ODDS = 100
# The inference assumes that no shot's signal exceeds this, so one shot never settles a bit.
_MAX_SIGNAL = 0.97
# This is the typical distance between a phase and its output, in units of 2^-L.
_TYPICAL_DISTANCE = 0.35
_ODD_SHOT_COUNTS = np.unique(np.geomspace(1, MAX_SHOTS, 100).astype(np.int64) | 1)


def vote_noise(q: Floats, overlap: float, angle: Floats | float = 0.0) -> Floats:
    """1 - s at z = -1: the q at which an eigenstate's shots would be wrong as often as these.

    `angle` is θ. The terms are all positive, so the result stays accurate for a tiny q.
    """
    return np.asarray(q + 2 * (1 - q) * (1 - overlap + overlap * np.sin(angle / 2) ** 2))


def signal(q: Floats | float, overlap: float, turns: Floats, z: Floats | float = -1.0) -> Floats:
    """The signal s of a shot whose feedback is off by θ = 2π·`turns`."""
    return (1 - q) * (overlap * np.cos(2 * np.pi * turns) + (1 - overlap) * z)


def last_vote_boundary(overlap: float) -> float:
    """How far an output can be from the phase, in units of 2^-L, and still win the last vote.

    This is where s = 0 if the other levels favour that output, with z = 1.
    """
    return math.acos(-min((1 - overlap) / overlap, 1)) / math.pi


class PhaseGrid:
    """The phases over which the worst case is sought.

    A phase lies between two outputs, its *neighbours*. The last bit's vote picks one, and the later
    votes must agree with it. `distance` is how far each phase is, in units of 2^-L, from the
    neighbour that the other levels favour in that vote. An axis "by neighbour and phase" lists
    every phase for the favoured neighbour, and then every phase for the other.
    """

    def __init__(self, overlap: float, points: int) -> None:
        self.overlap = overlap
        ratio = min((1 - overlap) / overlap, 1)
        # The worst phase lies near or between the two distances at which the last vote and the
        # next one have no signal, so the grid is finest there.
        low, high = sorted((last_vote_boundary(overlap), 2 * math.acos(ratio) / math.pi))
        near = 0.25 ** np.linspace(2, 6, points // 4)
        grids = np.linspace(0, 1, points // 2 + 1), np.linspace(low, high, points)
        self.distance = np.unique(np.concatenate([*grids, low - near, high + near]).clip(0, 1))
        edges = np.concatenate([[0], (self.distance[1:] + self.distance[:-1]) / 2, [1]])
        self._weight = np.diff(edges)

    def signals(self, q: Floats) -> Floats:
        """Each shot's signal for a neighbour, by bit and then by neighbour and phase."""
        distance = np.concatenate([self.distance, 1 - self.distance])
        turns = np.outer(0.5 ** np.arange(len(q), 0, -1), distance)
        z = np.full_like(turns, -1)
        z[-1, : len(self.distance)] = 1
        return signal(q[:, None], self.overlap, turns, z)

    def shot_errors(self, q: Floats) -> Floats:
        """The probability that a shot votes against each neighbour, or in the last row for it."""
        errors = (1 - self.signals(q)) / 2
        errors[-1] = 1 - errors[-1]
        return errors

    def by_phase(self, chances: Floats) -> Floats:
        """The sum over each phase's two neighbours, along the last axis."""
        return chances[..., : len(self.distance)] + chances[..., len(self.distance) :]

    def worst(self, failures: Floats) -> Floats:
        """The stated failure, from failures whose last axis is by neighbour and phase."""
        by_phase = self.by_phase(failures)
        factor = _WORST_CASE_FACTOR if self.overlap >= _NEARLY_PURE else 1
        stated = np.maximum(by_phase.max(-1) / factor, by_phase @ self._weight)
        return np.asarray(np.clip(stated, 0, 1))


@lru_cache(maxsize=256)
def phase_grid(overlap: float, points: int = 32) -> PhaseGrid:
    """A cached grid. The default size finds the worst failure to within about 1% of its value."""
    return PhaseGrid(overlap, points)


def decisive_margins(q: Floats, overlap: float, sharing: int = 1) -> Ints:
    """For each bit before the last two, the least margin at which its vote is not close.

    Votes that stop as soon as they reach this margin each leave the same posterior error
    probability, and these add up. `sharing` is the number of such votes.
    """
    log_odds_per_shot = 2 * np.arctanh(_typical_signals(q, overlap))
    margin = math.log(_DECISIVE_ODDS * sharing) / log_odds_per_shot
    return np.asarray(np.ceil(np.minimum(margin, 1e9)), np.int64)


def close_votes(threshold: Ints, q: Floats, overlap: float) -> float:
    """The mean number of close votes in a run on a typical phase."""
    return float(_close_probability(2 * threshold[:-2] - 1, q, overlap).sum())


def shots_for_margins(q: Floats, overlap: float) -> Ints:
    """For each bit before the last two, about the fewest shots that make a close vote rare.

    Each bit is allowed an equal share of `MAX_CLOSE_VOTES`.
    """
    share = MAX_CLOSE_VOTES / max(len(q) - 2, 1)
    rare = _close_probability(_ODD_SHOT_COUNTS[:, None], q, overlap) <= share
    first = np.minimum((~rare).sum(axis=0), len(_ODD_SHOT_COUNTS) - 1)
    return np.asarray(_ODD_SHOT_COUNTS[first])


def _close_probability(shots: Ints, q: Floats, overlap: float) -> Floats:
    most_right = np.minimum((shots + decisive_margins(q, overlap) - 1) // 2, shots)
    return np.asarray(bdtr(most_right, shots, (1 + _typical_signals(q, overlap)) / 2))


def _typical_signals(q: Floats, overlap: float) -> Floats:
    turns = _TYPICAL_DISTANCE * 0.5 ** np.arange(len(q), 2, -1)
    return signal(q[:-2], overlap, turns, z=0.0).clip(1e-12, _MAX_SIGNAL)
