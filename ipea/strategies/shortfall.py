"""What a plan that misses its target can offer instead: more money, or fewer bits."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from ipea.core.amounts import exact, sufficient
from ipea.core.task import Task
from ipea.documents.plan import Shortfall
from ipea.errors import InputError
from ipea.planning.schedules import minimum_budget, plan_schedule

if TYPE_CHECKING:
    from ipea.strategies.base import Forecast

# Beyond this, searching by forecasts takes seconds.
_MOST_BITS_SEARCHED = 12


def by_search(forecast: Callable[[Task], "Forecast"], task: Task) -> Shortfall:
    """The budget that the strategy names when it has none, and the most bits within the task's."""

    def misses(bits: int) -> bool:
        try:
            return not forecast(task.leading(bits)).reached
        except InputError:
            return True

    unbounded = forecast(replace(task, budget=None))
    return Shortfall(
        budget_needed=sufficient(unbounded.budget) if unbounded.reached else None,
        bits_affordable=bisect_left(range(1, task.bits), True, key=misses),
    )


def with_fallback(forecast: Callable[[Task], "Forecast"], task: Task) -> Shortfall:
    """For a strategy that runs the `tolerance` schedule where that is better."""
    if task.bits > _MOST_BITS_SEARCHED and (task.budget or 0) >= minimum_budget(task):
        fallback = plan_schedule(task, "tolerance").shortfall
        if fallback is not None and fallback.budget_needed is not None:
            return fallback
    own = by_search(forecast, task)
    if own.budget_needed is None:
        return own
    fixed = plan_schedule(replace(task, budget=None), "tolerance")
    if fixed.shortfall or fixed.cost >= exact(own.budget_needed):
        return own
    return own.model_copy(update={"budget_needed": sufficient(fixed.cost)})
