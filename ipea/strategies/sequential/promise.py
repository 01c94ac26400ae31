"""The forecast: a tuned playbook, or the best fixed schedule where that is better."""

from dataclasses import replace
from functools import lru_cache

from ipea.core.amounts import as_number
from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.documents.plan import Shortfall
from ipea.planning.mixture import OUTVOTED
from ipea.planning.schedules import Schedule, plan_schedule
from ipea.strategies.base import Forecast
from ipea.strategies.sequential import outcome
from ipea.strategies.sequential.rules import Playbook, Rule
from ipea.strategies.sequential.tuning import tune

# With no target, money buys nothing once failure is this rare.
_NEGLIGIBLE = 1e-15
# However modest a mixture's target, it aims at this failure, or its interval would often be wide.
_LOOSEST_AIM = 0.03


@lru_cache(maxsize=256)
def forecast(task: Task) -> Forecast:
    """Tune the strategy. Raises InputError if the budget is below one shot a bit."""
    fixed = plan_schedule(task, "tolerance")
    if task.state.overlap <= OUTVOTED:
        reached = fixed.shortfall is None
        return replace(_one_round_a_bit(task, fixed), reached=reached, warnings=fixed.warnings)
    allowed = _NEGLIGIBLE if task.target is None else 1 - task.target
    best = min(
        _one_round_a_bit(task, fixed),
        _tuned(task, min(allowed, _LOOSEST_AIM) if task.state.overlap < 1 else allowed),
        key=lambda option: (max(option.outside_tolerance, allowed), option.cost),
    )
    if fixed.shortfall is None or best.outside_tolerance <= allowed:
        return best
    return replace(best, reached=False, warnings=(_unreachable(task, best, fixed.shortfall),))


def _tuned(task: Task, allowed: float) -> Forecast:
    book, failure = tune(task, allowed)
    spend = outcome.spend(task, book)
    return Forecast(
        policy=book.as_policy(),
        budget=book.dearest(task) if task.budget is None else task.budget,
        shots=spend.shots,
        cost=spend.cost,
        rounds=spend.rounds,
        outside_tolerance=failure,
        any_bit=outcome.any_bit(task, book),
        method="exact",
    )


def _one_round_a_bit(task: Task, fixed: Schedule) -> Forecast:
    return Forecast(
        policy=Playbook.unshared(tuple(map(Rule.single, fixed.shots))).as_policy(),
        budget=fixed.cost if task.budget is None else task.budget,
        shots=tuple(map(float, fixed.shots)),
        cost=float(fixed.cost),
        rounds=float(task.bits),
        outside_tolerance=fixed.failure.outside_tolerance,
        any_bit=fixed.failure.any_bit,
        method="exact",
    )


def _unreachable(task: Task, best: Forecast, of_fixed: Shortfall) -> Notice:
    enough = of_fixed.budget_needed
    if enough is None and task.budget is not None:
        unlimited = forecast(replace(task, budget=None))
        enough = as_number(unlimited.budget) if unlimited.reached else None
    cure = (
        "No budget reaches it within the limits on shots and rounds; ask for fewer bits"
        if enough is None
        else f"A budget of {enough} is enough, and less may be"
    )
    return Notice(
        code="target_unreachable",
        message=f"This plan lands within 2^-{task.bits} with probability "
        f"{1 - best.outside_tolerance:.6g}, short of the target {task.target}. {cure}.",
    )
