"""The forecast: a threshold of doubt that meets the target, and the figures that go with it."""

from bisect import bisect_left
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate

import numpy as np

from ipea.core.amounts import exact, to_figures
from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.planning import schedules
from ipea.strategies.base import Forecast
from ipea.strategies.bayesian.choice import menu_for
from ipea.strategies.bayesian.shift import with_other_levels
from ipea.strategies.bayesian.steering import STEERING
from ipea.strategies.bayesian.trials import Outcome, Trials, simulate

# Without a target, this failure is as good as none.
_NEGLIGIBLE = 1e-9
# However modest the goal, the posterior is kept well enough to fail no more often than this.
_LOOSEST_AIM = 0.2
# The goal is a mean over jobs, but no job stops with more than this many times that doubt.
_MOST_DOUBT = 3
# At the worse noise level the failure may rise to this power of the goal: 1% to 2.4%.
_WORSE_EXPONENT = 0.81
# The share of the goal that a budget of our own choosing may use up.
_OVERRUN_SHARE = 0.02
# The fixed schedule takes over where it is this much cheaper, which allows for simulation error.
_FIXED_ADVANTAGE = 1.02
# A mixture's votes that fail this often give noise, where the posterior at least comes close.
_LOST = 0.9
# Below this overlap, a posterior over one phase is too easily misled, and the fixed schedule runs.
LEAST_OVERLAP = 0.85
# A mixture's trials aim lower by this factor, and by as much again for each tenth of other levels.
# More would slow the forecast; less would leave some targets out of its reach.
_MIXTURE_ROOM = 1.5


@lru_cache(maxsize=256)
def forecast(task: Task) -> Forecast:
    """Tune the strategy by simulation, and say what it will then spend and achieve."""
    require_minimum_budget(task)
    if task.state.overlap < LEAST_OVERLAP:
        return _fixed(task)
    best = _adaptive(task)
    if task.budget is None or task.budget >= schedules.minimum_budget(task):
        best = _better(task, best, _fixed(task))
    if task.target is None or best.outside_tolerance <= 1 - task.target:
        return best
    kept = (notice for notice in best.warnings if notice.code != "target_unreachable")
    return replace(best, reached=False, warnings=(*kept, _unreachable(task, best)))


def require_minimum_budget(task: Task) -> None:
    """Refuse, at once, too small a budget."""
    if task.state.overlap < LEAST_OVERLAP:
        schedules.require_minimum_budget(task)
    schedules.require_useful_budget(task, _minimum_budget(task))


def _minimum_budget(task: Task) -> Fraction:
    """One shot a bit, or four of the bit before where that is cheaper, at two angles."""
    prices = accumulate(task.per_shot, lambda before, own: min(4 * before, own))
    return sum(prices, min(task.bits, 2) * task.per_submission)


def _adaptive(task: Task) -> Forecast:
    """Aim at the target. If that fails, or there is none, go as far as the budget allows."""
    goal = _NEGLIGIBLE if task.target is None else 1 - task.target
    aim = 0.01 if task.target is None else min(goal, _LOOSEST_AIM)
    room = _MIXTURE_ROOM * (1 + 10 * (1 - task.state.overlap)) if task.state.overlap < 1 else 1
    leak, lowest = _leak(task, aim / room), 0.6 * aim / room
    trials = simulate(task, leak, lowest, rough=task.target is None)
    missed = _outcome(task, trials, lowest).failure
    if task.budget is not None and (task.target is None or goal < missed < 0.5):
        # The power law overstates the failure, so aim beyond it.
        hope = trials.overrun(lowest, trials.spent).at(float(task.budget)) ** 1.3
        aim = min(max(hope, goal), _LOOSEST_AIM)
        leak, lowest = _leak(task, aim), max(aim / 100, goal / 10 / room)
        trials = simulate(task, leak, lowest)

    threshold = _threshold(task, trials, lowest, goal)
    outcome = _outcome(task, trials, threshold)
    return Forecast(
        policy={"threshold": threshold, "leak": leak, "steering": STEERING.as_json()},
        budget=_roomy_budget(task, trials, threshold) if task.budget is None else task.budget,
        shots=trials.mean_shots(threshold, task.bits),
        cost=outcome.cost,
        rounds=outcome.rounds,
        outside_tolerance=outcome.failure,
        any_bit=None,
        method="simulated",
    )


def _leak(task: Task, aim: float) -> float:
    """The mass one halving may leave behind: little, where the early bits are the cheap ones."""
    menu = menu_for(task, STEERING)
    prices = menu.per_submission + 4 * menu.per_shot / menu.contrast[:, 0] ** 2
    return _rounded(aim * (0.1 / task.bits + 0.8 * prices.min() / prices.sum()))


def _threshold(task: Task, trials: Trials, lowest: float, goal: float) -> float:
    """The highest that meets the goal, or failing that, below which more shots buy nothing."""
    best = trials.outcome(lowest)
    reachable = _outcome(task, trials, lowest).failure <= goal
    stated = goal if reachable else 1.02 * best.failure
    worse = max(stated**_WORSE_EXPONENT, 1.02 * best.worse)

    def suffices(threshold: float) -> bool:
        outcome = _outcome(task, trials, threshold) if reachable else trials.outcome(threshold)
        return outcome.failure <= stated and outcome.worse <= worse

    # Where the mean must miss the target, each job still goes on until it gets there itself.
    highest = _MOST_DOUBT * stated if reachable or task.target is None else goal
    highest = min(max(highest, lowest), 0.9)
    ladder = [*map(_rounded, np.geomspace(highest, lowest, 511, endpoint=False)), lowest]
    return ladder[bisect_left(ladder, True, hi=len(ladder) - 1, key=suffices)]


def _outcome(task: Task, trials: Trials, threshold: float) -> Outcome:
    """The trials' outcome, with the failure of jobs that are cut short too rarely to be seen."""
    outcome = trials.outcome(threshold)
    failure = outcome.failure
    if task.state.overlap < 1:
        failure = with_other_levels(task, trials.mean_shots(threshold, task.bits), failure)
    # Rounds keep growing, so the tail in their number is exponential: a power law in this.
    lateness = np.exp(4 * (trials.rounds / STEERING.max_rounds(task.bits) - 1))
    unseen = trials.overrun(threshold, lateness).unseen(1.0)
    if task.budget is None:
        unseen += _allowed_overrun(task)
    else:
        unseen += trials.overrun(threshold, trials.spent).unseen(float(task.budget))
    return outcome._replace(failure=min(1.0, failure + unseen))


def _allowed_overrun(task: Task) -> float:
    return _OVERRUN_SHARE * (1 - (task.target or 0))


def _roomy_budget(task: Task, trials: Trials, threshold: float) -> Fraction:
    overrun = trials.overrun(threshold, trials.spent)
    # Half the allowance, so that planning again with this budget meets the target too.
    enough = max(overrun.limit_for(_allowed_overrun(task) / 2), float(_minimum_budget(task)))
    return exact(_rounded(1.01 * enough))


def _rounded(number: float) -> float:
    return to_figures(number, 3)


def _fixed(task: Task) -> Forecast:
    schedule = schedules.plan_schedule(task, "tolerance")
    message = (
        "Choosing rounds from the posterior would do worse here than the fixed tolerance "
        "schedule, so this job runs that schedule. The sequential strategy may be cheaper still."
    )
    return Forecast(
        policy={"shots": list(schedule.shots)},
        budget=schedule.cost if task.budget is None else task.budget,
        shots=tuple(map(float, schedule.shots)),
        cost=float(schedule.cost),
        rounds=task.bits,
        outside_tolerance=schedule.failure.outside_tolerance,
        any_bit=None,
        method="exact",
        reached=schedule.shortfall is None,
        warnings=(Notice(code="fixed_schedule", message=message), *schedule.warnings),
    )


def _better(task: Task, adaptive: Forecast, fixed: Forecast) -> Forecast:
    """The one that fails less or, if both are good enough, the cheaper."""
    if task.state.overlap < 1 and fixed.outside_tolerance > _LOST:
        return adaptive
    enough = 2 * _NEGLIGIBLE if task.target is None else 1 - task.target
    if max(adaptive.outside_tolerance, fixed.outside_tolerance) > enough:
        return min(adaptive, fixed, key=lambda option: option.outside_tolerance)
    return adaptive if adaptive.cost <= _FIXED_ADVANTAGE * fixed.cost else fixed


def _unreachable(task: Task, best: Forecast) -> Notice:
    cure = "Raise the budget or ask for fewer bits"
    if task.budget is None or best.rounds > 0.8 * STEERING.max_rounds(task.bits):
        cure = "The limits on rounds and on shots a round stand in the way; ask for fewer bits"
    return Notice(
        code="target_unreachable",
        message=f"This plan lands within 2^-{task.bits} with probability "
        f"{1 - best.outside_tolerance:.6g}, short of the target {task.target}. {cure}.",
    )
