"""A schedule from plain lists and numbers."""

from collections.abc import Sequence
from typing import get_args

from ipea.core.amounts import exact
from ipea.core.limits import MAX_SHOTS, Limits
from ipea.core.task import Task
from ipea.errors import InputError
from ipea.planning.arguments import PerBit, checked, per_bit
from ipea.planning.methods import Method
from ipea.planning.schedules import Schedule, plan_schedule

_PLANNED = tuple(name for name in get_args(Method) if name != "manual")


def plan_shots(
    per_shot: Sequence[float],
    q: PerBit,
    budget: float | None = None,
    *,
    target: float | None = None,
    strategy: Method = "optimal",
    per_submission: float = 0,
    max_shots: int = MAX_SHOTS,
) -> Schedule:
    """The best whole shots within `budget`, or the cheapest that succeed with chance `target`.

    >>> plan_shots([1, 2, 4, 8], q=0.2, budget=100).shots
    (13, 9, 7, 5)
    """
    task = plain_task(per_shot, q, budget, target, strategy, per_submission, max_shots)
    return plan_schedule(task, strategy)


def plain_task(
    per_shot: Sequence[float],
    q: PerBit,
    budget: float | None,
    target: float | None,
    strategy: Method,
    per_submission: float,
    max_shots: int,
) -> Task:
    """The arguments of a public function, checked."""
    if strategy not in _PLANNED:
        raise InputError("strategy", f"must be one of {', '.join(_PLANNED)}")
    if budget is None and target is None:
        raise InputError("budget", "give a budget, a target or both", code="missing_field")
    prices = per_bit("per_shot", per_shot)
    return Task(
        per_shot=tuple(map(exact, prices)),
        q=tuple(map(float, per_bit("q", q, len(prices)))),
        budget=None if budget is None else exact(checked("budget", budget)),
        target=None if target is None else checked("target", target),
        per_submission=exact(checked("per_submission", per_submission)),
        limits=Limits(shots=checked("max_shots", max_shots)),
    )
