"""Simulated jobs, run side by side, and what they say of each rule for stopping."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ipea.core.task import Task
from ipea.strategies.bayesian import noise
from ipea.strategies.bayesian.belief import Belief
from ipea.strategies.bayesian.choice import choose, menu_for
from ipea.strategies.bayesian.noise import STATED, WORSE, Floats, Ints
from ipea.strategies.bayesian.steering import STEERING

_SEED = 1
# Every fourth trial runs at the worse noise level, and all are weighed by their evidence.
_LEVELS = np.array([STATED, STATED, STATED, WORSE])
_SHARES = np.bincount(_LEVELS) / len(_LEVELS)
# Rounds to simulate in all, after which trials are set aside to keep a forecast quick.
_WORK = 40_000
_FEWEST_TRIALS = 64
# The failure of unfinished trials is measured between these values, and extrapolated below.
_MEASURABLE = (0.03, 0.003)
_STEEPEST = 12.0


class Outcome(NamedTuple):
    """Means at the stated noise, but for `worse`, which is the failure at the worse level."""

    cost: float
    rounds: float
    failure: float
    worse: float


class Overrun(NamedTuple):
    """A power law for the failure of jobs still unfinished when so much of something is used up.

    Jobs that a limit cuts short are rare but often wrong, so a few hundred trials would miss them.
    `seen` is the part that the trials did show.
    """

    known_at: float
    failure: float
    exponent: float
    seen: float

    def at(self, limit: float) -> float:
        return float(self.failure * min(1.0, self.known_at / limit) ** self.exponent)

    def unseen(self, limit: float) -> float:
        return max(0.0, self.at(limit) - self.seen)

    def limit_for(self, failure: float) -> float:
        return float(self.known_at * max(1.0, self.failure / failure) ** (1 / self.exponent))


@dataclass(frozen=True, eq=False)
class Trials:
    """Arrays are by rounds run, then trial. A trial that has ended repeats its last state.

    Choices do not depend on the threshold of doubt, so the same trials serve every threshold.
    `failure` and `weight` have a last axis for the stated and the worse noise level.
    """

    doubt: Floats
    spent: Floats
    failure: Floats
    weight: Floats
    k: Ints
    shots: Ints

    @cached_property
    def rounds(self) -> Floats:
        return np.cumsum(self.shots > 0, 0, float)

    def _stops(self, threshold: float) -> tuple[Ints, Ints]:
        ended = (self.doubt <= threshold) | (self.rounds == self.rounds[-1])
        return ended.argmax(0), np.arange(ended.shape[1])

    def _weights(self, stops: tuple[Ints, Ints]) -> Floats:
        weight: Floats = self.weight[stops] / self.weight[stops].sum(0)
        return weight

    def outcome(self, threshold: float) -> Outcome:
        stops = self._stops(threshold)
        weight, failure = self._weights(stops), self.failure[stops]
        mean = (weight * failure).sum(0)
        # Where a few trials carry the mean, err towards failure by its standard error.
        error = np.sqrt((weight**2 * (failure - mean) ** 2).sum(0))
        mean = np.minimum(mean + np.maximum(error - 0.02 * mean, 0), 1)
        cost, rounds = (weight[:, STATED] @ used[stops] for used in (self.spent, self.rounds))
        return Outcome(float(cost), float(rounds), float(mean[STATED]), float(mean[WORSE]))

    def mean_shots(self, threshold: float, bits: int) -> tuple[float, ...]:
        stops = self._stops(threshold)
        run = np.arange(len(self.k))[:, None] <= stops[0]
        shots = self.shots * run * self._weights(stops)[:, STATED]
        return tuple(np.bincount(self.k.ravel(), shots.ravel(), bits + 1)[1:].tolist())

    def overrun(self, threshold: float, used: Floats) -> Overrun:
        """`used` is the running total, by rounds run and trial, of whatever is limited."""
        stops = self._stops(threshold)
        run = np.arange(len(used))[:, None] <= stops[0]
        weight = self._weights(stops)[:, STATED]
        unfinished = np.minimum.accumulate(self.doubt) > threshold
        carried = self.failure[..., STATED] * unfinished * weight
        order = np.argsort(used[run], kind="stable")
        change = np.diff(carried, axis=0, prepend=weight[None])
        limits, left = used[run][order], 1 + np.cumsum(change[run][order])
        seen = max(0.0, float(left[-1]))
        if seen >= _MEASURABLE[1]:
            return Overrun(float(limits[-1]), seen, _STEEPEST, seen)
        early, late = (float(limits[np.argmax(left <= level)]) for level in _MEASURABLE)
        span = math.log(late / early) / math.log(_MEASURABLE[0] / _MEASURABLE[1])
        return Overrun(late, _MEASURABLE[1], 1 / max(span, 1 / _STEEPEST), seen)


def simulate(task: Task, leak: float, threshold: float, *, rough: bool = False) -> Trials:
    """Run jobs on uniformly drawn phases until their doubt is down to `threshold`.

    A `rough` run has few trials, for a first look.
    """
    menu, rng = menu_for(task, STEERING), np.random.default_rng(_SEED)
    count = _FEWEST_TRIALS if rough else int(np.clip(4096 // task.bits, 128, 512))
    budget = math.inf if task.budget is None else float(task.budget) * (1 + 1e-12)
    phase, level = rng.random(count), np.resize(_LEVELS, count)
    belief, live = Belief.uniform(task.bits, count, STEERING), np.arange(count)
    taken = np.zeros((count, task.bits), np.int64)
    doubt, spent = np.ones(count), np.zeros(count)
    failure, evidence = np.zeros((2, count, len(_SHARES)))
    history, work = [], 0

    for rounds in range(STEERING.max_rounds(task.bits)):
        affordable = (budget - spent[live, None] - menu.per_submission) / menu.per_shot
        allowed = affordable.clip(0, menu.most_shots)
        k, feedback, shots = choose(menu, belief, rounds, taken[live], allowed)
        if rounds == 0:
            feedback = rng.random(count)
        if work > _WORK and count >= 2 * _FEWEST_TRIALS and len(live) > _FEWEST_TRIALS:
            count, work = count // 2, work // 2
        going = (doubt[live] > threshold) & (shots > 0) & (live < count)
        if not going.any():
            break
        if not going.all():
            belief, live = belief[going], live[going]
            k, feedback, shots = k[going], feedback[going], shots[going]

        fringe = np.cos(2 * np.pi * (np.ldexp(phase[live], k - 1) % 1 - feedback))
        ones = rng.binomial(shots, (1 - menu.contrast[k - 1, level[live]] * fringe) / 2)
        belief = belief.updated(k, feedback, shots, ones, menu.contrast, leak, menu.stray)
        work += len(live)
        taken[live, k - 1] += shots
        spent[live] += menu.per_submission + menu.per_shot[k - 1] * shots
        doubt[live] = belief.doubt
        failure[live] = belief.failure[:, : len(_SHARES)]
        evidence[live] = belief.log_evidence[:, : len(_SHARES)]
        ran = np.zeros((2, len(phase)), np.int64)
        ran[:, live] = k, shots
        weight = noise.posterior(_SHARES, evidence)
        history.append((doubt.copy(), spent.copy(), failure.copy(), weight, *ran))
    return Trials(*(np.array(column)[:, :count] for column in zip(*history, strict=True)))
