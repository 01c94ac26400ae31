"""Answers about schedules worked out the slow way, sharing no code with the planner."""

import itertools
import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np

from ipea.core.amounts import exact
from ipea.core.limits import MAX_SHOTS, Limits
from ipea.core.task import Task

_CASES = Path(__file__).parents[1] / "ipea" / "planning" / "plans.json"
CASES = {case["name"]: case for case in json.loads(_CASES.read_text())}


def make_task(per_shot, q, budget=None, target=None, per_submission=0, max_shots=MAX_SHOTS, **more):
    return Task(
        per_shot=tuple(map(exact, per_shot)),
        q=tuple(map(float, q if isinstance(q, list | tuple) else [q] * len(per_shot))),
        budget=None if budget is None else exact(budget),
        target=target,
        per_submission=exact(per_submission),
        limits=Limits(shots=max_shots),
        **more,
    )


def case_task(name, **changes):
    case = CASES[name]
    return make_task(case["per_shot"], case["q"], **{"budget": case["budget"], **changes})


def vote_wrong(shots, error):
    """The binomial tail term by term, with half of a tie. Exact if `error` is a Fraction."""
    return sum(
        math.comb(shots, j) * error**j * (1 - error) ** (shots - j) / (1 + (2 * j == shots))
        for j in range((shots + 1) // 2, shots + 1)
    )


def some_vote_wrong(shots, q):
    wrong = [vote_wrong(n, noise / 2) for n, noise in zip(shots, q, strict=True)]
    return -math.expm1(sum(math.log1p(-chance) for chance in wrong))


def affordable_schedules(task, budget, step=1):
    """Every schedule within `budget` and the cap; with step 2, the odd ones."""
    spare = Fraction(budget) - task.cost([1] * task.bits)
    counts = [range(1, min(1 + spare // w, task.limits.shots) + 1, step) for w in task.per_shot]
    return [shots for shots in itertools.product(*counts) if task.cost(shots) <= budget]


def fringe(power, feedback, phases, others=()):
    """The noiseless signal. `others` are further levels: pairs of weight and phase."""
    levels = [(1 - sum(weight for weight, _ in others), phases), *others]
    return sum(weight * np.cos(2 * np.pi * (power * at - feedback)) for weight, at in levels)


def simulate(shots, q, phases, rng, others=()):
    """The output of one run of the algorithm for each phase."""
    tail = np.zeros(len(phases))
    for k in range(len(shots), 0, -1):
        signal = fringe(2 ** (k - 1), tail / 2, phases, others).clip(-1, 1)
        ones = rng.binomial(shots[k - 1], 0.5 - (1 - q[k - 1]) / 2 * signal)
        bit = 2 * ones + rng.uniform(-0.5, 0.5, len(phases)) > shots[k - 1]
        tail = (bit + tail) / 2
    return tail
