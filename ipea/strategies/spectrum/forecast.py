"""The plan: how large an opening, how fast to go on, when to stop, and what that will cost.

Success is never stated above that of the ladder which the budget could buy with no feedback at all.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ipea.core.amounts import as_number, exact, sufficient, to_figures
from ipea.core.task import Task
from ipea.documents.plan import CurvePoint, Failure
from ipea.errors import InputError
from ipea.inference.levels import Prior
from ipea.inference.levels.prior import MOST_LEVELS
from ipea.inference.levels.signal import Floats
from ipea.strategies.base import Forecast
from ipea.strategies.spectrum.cautions import cautions
from ipea.strategies.spectrum.ladder import Bound, Ladder
from ipea.strategies.spectrum.pace import AT_ONCE, pace_for
from ipea.strategies.spectrum.play import opening
from ipea.strategies.spectrum.powers import PER_OCTAVE, powers_for
from ipea.strategies.spectrum.rules import Rules

_LIGHTEST = 0.008
# No job aims lower, as its intervals would be wide; and none claims to fail less often.
_LOOSEST, _SUREST = 0.01, 1e-5
# A job stops at this many times the failure that it may have, since its last round overshoots.
# With more than two levels a round settles only some, and overshoots less.
_STOP = 1.8
# Doubt is understated where light levels may form bands, or where a substantial one may go unfitted
# beside the only one wanted. Such jobs stop at this share of it.
_CAUTION = 0.4
# The share of the failure that a budget of our own choosing may cause.
_OVERRUN = 0.2
# A job short of money first aims at a tolerance whose ladder fails no more often than this.
_WITHIN_REACH = 0.05
# The shots, for a level of weight 1, of a job that no number of them would make sure.
_HOPELESS = 2000
# With a budget alone, a job spends at most this many ladders: enough for levels 1/7 as heavy.
_MOST_LADDERS = 50
# With a budget alone, to leave a lighter level out counts as this much of a failure at most.
_CURIOSITY = 0.02
# Where shots are less than this share of the bill, there is no point in saving them.
_SLIGHT = 0.05
# How near a level of like weight is taken to lie: in tolerances for the promise, and in turns for
# the mean cost. The nearer it is, the deeper the powers that tell which of the two is heavier.
_NEAREST_RIVAL, _USUAL_RIVAL = 3, 1 / 24


def check(task: Task) -> None:
    prior = Prior.of(task.state, 2.0**-task.bits)
    if len(prior.wanted) > MOST_LEVELS or prior.least < _LIGHTEST:
        message = (
            f"spectrum finds at most {MOST_LEVELS} levels, of weight {_LIGHTEST} or more, and this "
            f"asks for all of weight {prior.least:.3g}; raise it, or prepare a purer state"
        )
        raise InputError("problem.overlap", message, code="too_many_levels")
    minimum = _minimum_budget(task)
    if task.budget is not None and task.budget < minimum:
        message = (
            f"{as_number(task.budget)} is too little to look for levels; the minimum is "
            f"{sufficient(minimum)}. Raise the budget"
        )
        raise InputError(
            "budget", message, code="budget_too_small", minimum_budget=sufficient(minimum)
        )


@lru_cache(maxsize=256)
def forecast(task: Task) -> Forecast:
    prior, overhead = Prior.of(task.state, 2.0**-task.bits), float(task.per_submission)
    allowed = 1 - (task.target or 1)
    goal = min(max(allowed, 2 * _SUREST), _LOOSEST) if task.target else _LOOSEST
    bound = _bound(task, prior)
    safe = bound.cheapest(_OVERRUN * goal)
    reachable = safe.failure <= goal
    # Money cannot buy every tolerance, and should not be poured into one that it cannot.
    while safe.failure > _WITHIN_REACH and (wider := _wider(prior, safe)):
        prior, safe = wider, _bound(task, wider).cheapest(_OVERRUN * goal)
    if safe.failure > _WITHIN_REACH:
        safe = bound.scaled(safe, safe.cost * min(_HOPELESS / prior.least**2 / safe.shots.sum(), 1))
    ladder = _bound(task, prior, _USUAL_RIVAL).cheapest(goal)
    ladder = min(ladder, safe, key=lambda each: each.cost)
    pace = pace_for(task, ladder.cost)

    budget = task.budget or _own_budget(task, safe.cost + (2 + 3 * pace.later) * overhead)
    money = float(budget) - (1 + math.floor(3 * pace.later)) * overhead
    most = min(money, 3 * safe.cost if task.target else _MOST_LADDERS * ladder.cost)
    best = bound.scaled(safe, most) if most > safe.cost else bound.ladder(cost=most)
    if ladder.cost > most:
        prior, ladder = _within_reach(task, prior, most)
    if prior != bound.prior:
        best = bound.scaled(ladder, most)

    threshold, failure = _stopping(best.failure, goal, allowed, prior)

    # Cost grows as the logarithm of the doubt.
    first = pace.opening(ladder.shots, bound.price)
    spend = pace.spend(prior) * ladder.cost * math.log(threshold) / math.log(_STOP * goal)
    size, later = min(_SLIGHT * overhead, _MOST_LADDERS * ladder.cost, most), pace.later
    # With no chance to go on, or no need to, everything goes into the opening.
    if (failure != goal and pace is AT_ONCE) or (not task.target and most > 3 * ladder.cost):
        first, size, later = best.shots, most, 0
    first = first * max(size / float(first @ bound.price), 1)
    spend = min(max(spend, float(first @ bound.price)), most)
    if not task.target:
        prior = replace(prior, curiosity=min(failure, _CURIOSITY))
    rules = Rules(prior, _whole(first), pace.growth, threshold, most, pace.most_later)

    rounds = len(opening(task, rules, 0)) + later
    reached = task.target is None or failure <= allowed + 1e-12
    return Forecast(
        policy=rules.stored(),
        budget=budget,
        shots=_by_bit(bound.scaled(ladder, spend).shots),
        cost=min(spend + rounds * overhead, float(budget)),
        rounds=rounds,
        outside_tolerance=failure,
        any_bit=None,
        derivation="calibrated",
        cost_derivation="calibrated",
        reached=reached,
        warnings=tuple(cautions(task, prior, failure, reached, reachable)),
        powers=tuple(map(int, powers_for(task, PER_OCTAVE).power)),
    )


def _stopping(lost: float, goal: float, allowed: float, prior: Prior) -> tuple[float, float]:
    """The threshold of doubt, and the failure in all, where the budget alone causes `lost`."""
    if lost <= min(goal, allowed) / 2:
        stop = 1 + (_STOP - 1) * min(2 / prior.most_wanted, 1) ** 2
        threshold, failure = stop * (goal - lost / 2), goal
    else:
        threshold = max(min(allowed - lost, goal), _SUREST)
        failure = min(lost + threshold, 1.0)
    rivalled = prior.most_wanted == 1 and prior.rival > 0.15 * prior.least
    threshold *= _CAUTION if prior.diffuse or rivalled else 1
    # Among many light levels, one that is nearly wanted can stand in for one that is missed.
    if prior.diffuse and len(prior.wanted) > 1 and prior.rival > 0.6 * prior.least:
        threshold *= _CAUTION
    return max(threshold, _SUREST), failure


def curve(task: Task) -> list[CurvePoint]:
    """Around the budget at which the plan states 99%."""
    bound = _bound(task, Prior.of(task.state, 2.0**-task.bits))
    ladder = bound.cheapest(_LOOSEST)
    points = (bound.scaled(ladder, share * ladder.cost) for share in np.geomspace(0.1, 4, 25))
    return [
        CurvePoint(
            budget=float(task.per_submission) + point.cost,
            failure=Failure(any_bit=None, outside_tolerance=max(point.failure, _SUREST)),
        )
        for point in points
    ]


def _bound(task: Task, prior: Prior, rival: float = 0.0) -> Bound:
    return Bound(task, prior, max(rival, _NEAREST_RIVAL * prior.tolerance))


def _minimum_budget(task: Task) -> Fraction:
    return task.per_submission + 16 * task.per_shot[0]


def _own_budget(task: Task, cost: float) -> Fraction:
    return max(exact(to_figures(1.05 * cost, 3)), _minimum_budget(task))


def _within_reach(task: Task, prior: Prior, money: float) -> tuple[Prior, Ladder]:
    """The narrowest tolerance at which the money is likely to find every level."""
    while True:
        ladder = Bound(task, prior, None).ladder(cost=money)
        if ladder.failure <= _WITHIN_REACH or not (wider := _wider(prior, ladder)):
            return prior, ladder
        prior = wider


def _wider(prior: Prior, tried: Ladder) -> Prior | None:
    """None once a tolerance is too wide to hold the levels apart."""
    if prior.tolerance >= min(1 / 32, prior.least / 8):
        return None
    # Four times where it is hopeless, so that many bits are still planned quickly.
    return replace(prior, tolerance=prior.tolerance * (4 if tried.failure > 0.999 else 2))


def _whole(shots: Floats) -> tuple[int, ...]:
    first, *rest = map(int, np.rint(shots))
    return max(first, 2), *rest


def _by_bit(by_octave: Floats) -> tuple[float, ...]:
    """An octave's powers count with the bit below, but for the power of two that ends it."""
    top = by_octave / np.clip(np.exp2(np.arange(len(by_octave)) - 1), 1, PER_OCTAVE)
    return tuple(map(float, top + np.append((by_octave - top)[1:], 0)))
