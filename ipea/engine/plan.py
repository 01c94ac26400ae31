"""From a spec to its plan."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

from ipea.backends.base import Backend
from ipea.backends.ibm import margin
from ipea.core.amounts import as_number, exact, sufficient
from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.documents.plan import Advice, Expectation, Failure, Plan
from ipea.engine import cautions, price
from ipea.engine.course import Course
from ipea.engine.prepare import Experiment
from ipea.errors import InputError
from ipea.planning import schedules
from ipea.spec.fields import MIN_TARGET
from ipea.spec.job import FixedStrategy, JobSpec, PlanSpec
from ipea.strategies import adaptive, bayesian
from ipea.strategies.adaptive import ADAPTIVE


def chart(spec: PlanSpec, experiment: Experiment) -> Course:
    """Plan a job. This is the slow part of accepting one, as it may compile circuits."""
    oracle = experiment.oracle
    if oracle is not None:
        experiment.backend.check(oracle)
    task, on_device = price.task_of(spec, experiment), experiment.backend.calibrated
    try:
        allocated = (
            _adaptive(spec, task, on_device) if spec.strategy in ADAPTIVE else _fixed(spec, task)
        )
    except InputError as error:
        raise _with_margin(error, experiment) from None
    spendable, policy = allocated.pop("spendable"), allocated.pop("policy", None)
    allocated["warnings"] += cautions.signal_warnings(task, spec.strategy)
    allocated["warnings"] += cautions.problem_warnings(experiment)
    budget = spec.budget
    if budget is None:
        budget = margin.with_margin(spendable) if experiment.paid else sufficient(spendable)
    if experiment.paid:
        _add_margin_to_shortfall(allocated)
    plan = Plan(
        strategy=spec.strategy,
        backend=spec.backend,
        bits=spec.bits,
        unit=spec.cost.unit,
        budget=budget,
        target=spec.target,
        per_shot=[as_number(each) for each in task.per_shot],
        per_submission=as_number(task.per_submission),
        q=list(task.q),
        regime=schedules.regime_of(task, spendable),
        comparison=schedules.comparison(task, spendable),
        reachable_bits=cautions.reachable_bits(task),
        problem=None if oracle is None else oracle.problem.echo,
        energy=None if oracle is None else oracle.energy,
        **allocated,
    )
    return Course(
        plan=plan, spendable=sufficient(spendable), max_shots=task.max_shots, policy=policy
    )


def screen(spec: JobSpec, backend: Backend) -> None:
    """Refuse the prices and budgets that can be refused without compiling or planning."""
    experiment = Experiment(backend, None)
    price.check_pricing(spec, experiment)
    prices = price.stated_prices(spec)
    budget = exact(spec.budget)
    task = Task(
        per_shot=prices or (Fraction(0),) * spec.bits,
        q=(0.0,) * spec.bits,
        budget=margin.spendable(budget) if experiment.paid else budget,
        per_submission=price.submission_price(spec, experiment),
        max_shots=experiment.backend.max_shots,
    )
    try:
        if spec.strategy == "manual" and prices:
            _fixed(spec, task)
        elif spec.strategy == "bayesian":
            bayesian.check(task)
        else:
            schedules.require_minimum_budget(task)
    except InputError as error:
        raise _with_margin(error, experiment) from None


def preview(spec: PlanSpec, experiment: Experiment, *, curve: bool = False) -> Plan:
    """A job's plan, with the extras that help to choose a job but are not needed to run one."""
    course = chart(spec, experiment)
    plan, task = course.plan, course.task
    extras: dict[str, Any] = {}
    if spec.target is not None or spec.strategy in ADAPTIVE:
        success = spec.target or 1 - plan.failure.outside_tolerance
        budget = None if spec.budget is None else task.budget
        extras["cheapest"] = _cheapest(
            replace(task, budget=budget), success, experiment.backend.calibrated
        )
    if curve:
        # Adaptive strategies are too slow to trace, and never do much worse than `tolerance`.
        traced = cast(FixedStrategy, "tolerance" if spec.strategy in ADAPTIVE else spec.strategy)
        if task.budget is not None and task.budget < schedules.minimum_budget(task):
            task = replace(task, budget=schedules.minimum_budget(task))
        extras["curve"] = schedules.curve(task, traced)
    return plan.model_copy(update=extras)


def _fixed(spec: PlanSpec, task: Task) -> dict[str, Any]:
    shots = (spec.shots,) * spec.bits if isinstance(spec.shots, int) else spec.shots
    schedule = schedules.plan_schedule(
        task, cast(FixedStrategy, spec.strategy), None if shots is None else tuple(shots)
    )
    failure = schedule.failure
    # Without noise no bit of an exact phase is ever wrong, so every strategy aims at tolerance.
    aims_near = spec.strategy == "tolerance" or not any(task.q)
    own_failure = failure.outside_tolerance if aims_near else failure.any_bit
    return {
        "spendable": schedule.cost if task.budget is None else task.budget,
        "shots": schedule.shots,
        "cost": as_number(schedule.cost),
        "failure": failure,
        "expected": Expectation(
            cost=float(schedule.cost),
            rounds=spec.bits,
            success=1 - (own_failure or 0.0),
            method="exact",
        ),
        "continuous": schedule.continuous,
        "gap": schedule.gap,
        "shortfall": schedule.shortfall,
        "warnings": list(schedule.warnings),
    }


def _adaptive(spec: PlanSpec, task: Task, on_device: bool) -> dict[str, Any]:
    forecast = adaptive.forecast(spec.strategy, task, on_device=on_device)
    missed = task.target is not None and not adaptive.reaches(forecast.warnings)
    return {
        "shortfall": adaptive.shortfall(spec.strategy, task, on_device=on_device)
        if missed
        else None,
        "spendable": forecast.budget,
        "policy": dict(forecast.policy),
        "shots": [round(mean) for mean in forecast.shots],
        "cost": float(f"{forecast.cost:.6g}"),
        "failure": Failure(any_bit=forecast.any_bit, outside_tolerance=forecast.outside_tolerance),
        "expected": Expectation(
            cost=forecast.cost,
            rounds=forecast.rounds,
            success=1 - forecast.outside_tolerance,
            method=forecast.method,
        ),
        "warnings": list(forecast.warnings),
    }


def _cheapest(task: Task, success: float, on_device: bool) -> Advice | None:
    """Among the strategies that aim at landing within 2^-bits, and manage it on this budget."""
    if not MIN_TARGET <= success < 1:
        return None
    task = replace(task, target=success)
    costs: dict[str, float] = {}
    for name in ("tolerance", *ADAPTIVE):
        try:
            outcome = (
                adaptive.forecast(name, task, on_device=on_device)
                if name in ADAPTIVE
                else schedules.plan_schedule(task, "tolerance")
            )
        except InputError:
            continue
        if adaptive.reaches(outcome.warnings):
            costs[name] = float(outcome.cost)
    if not costs:
        return None
    return Advice(strategy=min(costs, key=costs.__getitem__), success=success, expected_cost=costs)


def _with_margin(error: InputError, experiment: Experiment) -> InputError:
    """Planning saw the budget less the margin, so the minimum it names would be refused too."""
    if not experiment.paid or "minimum_budget" not in error.details:
        return error
    minimum = margin.with_margin(exact(error.details["minimum_budget"]))
    message = f"is too small: with the safety margin, this job needs at least {minimum} seconds"
    return InputError("budget", message, code=error.code, minimum_budget=minimum)


def _add_margin_to_shortfall(allocated: dict[str, Any]) -> None:
    shortfall = allocated.get("shortfall")
    if shortfall is None or shortfall.budget_needed is None:
        return
    needed = margin.with_margin(exact(shortfall.budget_needed))
    allocated["shortfall"] = shortfall.model_copy(update={"budget_needed": needed})
    message = f"With the safety margin kept on hardware, the target needs {needed} seconds."
    allocated["warnings"].append(Notice(code="margin", message=message))
