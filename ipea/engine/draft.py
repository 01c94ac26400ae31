"""The heart of a plan, at given bits: the task, the strategy that takes it, and its forecast."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ipea.backends.base import Backend
from ipea.core.amounts import exact, sufficient
from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.engine import options, price
from ipea.engine.prepare import Experiment
from ipea.errors import InputError
from ipea.spec.job import PlanSpec
from ipea.strategies.base import Forecast, Strategy
from ipea.strategies.registry import strategy_named


class Draft(NamedTuple):
    """`spec` has its `bits`, even where the job gave a precision."""

    spec: PlanSpec
    experiment: Experiment
    task: Task
    chosen: options.Chosen | None
    strategy: Strategy
    forecast: Forecast
    warnings: tuple[Notice, ...] = ()


def draft(spec: PlanSpec, experiment: Experiment) -> Draft:
    if experiment.encoding is not None:
        experiment.backend.check(experiment.encoding)
    task, asked_for = price.task_of(spec, experiment), strategy_named(spec.strategy)
    if (chosen := options.choose(spec, experiment, task, asked_for)) is not None:
        task = chosen.task
    with minimum_with_margin(experiment.backend):
        strategy = asked_for.resolve(task)
        strategy.check(task)
        return Draft(spec, experiment, task, chosen, strategy, strategy.forecast(task))


@contextmanager
def minimum_with_margin(backend: Backend) -> Iterator[None]:
    """Add the margin to a refusal's minimum budget, or that would be refused too."""
    try:
        yield
    except InputError as error:
        bare = error.details.get("minimum_budget")
        if bare is None or (minimum := sufficient(backend.margin.budget_for(exact(bare)))) == bare:
            raise
        message = f"is too small: with the safety margin, this job needs at least {minimum}"
        raise InputError("budget", message, code=error.code, minimum_budget=minimum) from None
