"""Votes on a start state that is no eigenstate.

With weight a on the wanted level, a shot's signal is (1 - q)·(a·cos θ + (1 - a)·z). The other
levels set z, between -1 and 1, and it is the same for every shot of a bit. A lab runs one phase
and one set of other levels over and over, so the figures here are for the worst of both. One other
level two last bits away comes close to that.
"""

import math
from functools import lru_cache

import numpy as np

from ipea.planning.binomial import Floats, Ints, vote_failure

# At or below these overlaps, some other level outvotes the wanted one however many shots are run:
# for a phase of exactly L bits, and for one that lies between two outputs.
OUTVOTED_IF_EXACT = 1 / 2
OUTVOTED = 2 / 3
# Shots are then chosen as for this overlap. A lower one would spend more, to no sure end.
HOPED_FOR = 0.72
# From this overlap up, the very worst phase may fail this many times as often as stated (1.15% for
# 1%), though the mean over phases may not. That saves a tenth of the cost of a good state.
_NEARLY_PURE, _LENIENCE = 0.98, 1.15


def vote_noise(q: Floats, overlap: float) -> Floats:
    """The q at which an eigenstate's shots are as often wrong as this state's are at worst."""
    return q + 2 * (1 - q) * (1 - overlap)


def signal(q: Floats | float, overlap: float, turns: Floats, pull: Floats | float = -1.0) -> Floats:
    """How far a shot leans to a value whose feedback is `turns` off. `pull` is z."""
    return (1 - q) * (overlap * np.cos(2 * np.pi * turns) + (1 - overlap) * pull)


def swayed_to(overlap: float) -> float:
    """How far from the phase, in last bits, a neighbour can be and still win the last vote."""
    return math.acos(-min((1 - overlap) / overlap, 1)) / math.pi


class Phases:
    """The phases to try, by their `distance` in last bits from the output that the others favour.

    The last vote goes to that neighbour of the phase or to the other, and later votes must keep to
    whichever it was. Arrays by neighbour and phase have the favoured neighbour's half first.
    """

    def __init__(self, overlap: float, points: int) -> None:
        self.overlap = overlap
        ratio = min((1 - overlap) / overlap, 1)
        # The worst lies about where the last vote leaves that neighbour, or the next one loses it.
        low, high = sorted((swayed_to(overlap), 2 * math.acos(ratio) / math.pi))
        near = 0.25 ** np.linspace(2, 6, points // 4)
        spots = np.linspace(0, 1, points // 2 + 1), np.linspace(low, high, points)
        self.distance = np.unique(np.concatenate([*spots, low - near, high + near]).clip(0, 1))
        edges = np.concatenate([[0], (self.distance[1:] + self.distance[:-1]) / 2, [1]])
        self._weight = np.diff(edges)

    def signals(self, q: Floats) -> Floats:
        """By bit, then neighbour and phase: how far a shot leans to that neighbour."""
        distance = np.concatenate([self.distance, 1 - self.distance])
        turns = np.outer(0.5 ** np.arange(len(q), 0, -1), distance)
        pull = np.full_like(turns, -1)
        pull[-1, : len(self.distance)] = 1
        return signal(q[:, None], self.overlap, turns, pull)

    def shot_errors(self, q: Floats) -> Floats:
        """As `failure.shot_errors`."""
        errors = (1 - self.signals(q)) / 2
        errors[-1] = 1 - errors[-1]
        return errors

    def by_phase(self, chances: Floats) -> Floats:
        """Summed over the two neighbours, along the last axis."""
        return chances[..., : len(self.distance)] + chances[..., len(self.distance) :]

    def worst(self, failures: Floats) -> Floats:
        """The figure to state, from failures whose last axis is by neighbour and phase."""
        by_phase = self.by_phase(failures)
        lenience = _LENIENCE if self.overlap >= _NEARLY_PURE else 1
        stated = np.maximum(by_phase.max(-1) / lenience, by_phase @ self._weight)
        return np.asarray(np.clip(stated, 0, 1))


@lru_cache(maxsize=256)
def phases(overlap: float, points: int = 32) -> Phases:
    """The default finds the worst failure to within about a hundredth of itself."""
    return Phases(overlap, points)


def log_right(wrong: Floats) -> Floats:
    """ln(1 - wrong), kept finite where a vote is lost for certain."""
    return np.log1p(-np.minimum(wrong, 1 - 1e-16))


def outside_tolerance(quorum: Ints, q: Floats, overlap: float) -> float:
    """The chance of landing more than 2^-L from the wanted level, wherever the levels lie."""
    tried = phases(overlap)
    wrong = vote_failure(quorum[:, None], tried.shot_errors(q))
    return float(tried.worst(wrong[-1] * -np.expm1(log_right(wrong[:-1]).sum(axis=0))))
