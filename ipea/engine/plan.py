"""From a spec to its plan."""

from dataclasses import replace
from fractions import Fraction

from ipea.backends.base import Backend, Simulator
from ipea.core.amounts import as_number, exact, sufficient, to_figures
from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.documents.plan import Expectation, Failure, Plan, PlannedCircuit, Shortfall
from ipea.engine import advice, cautions, outline, precision, price, state
from ipea.engine.course import Course
from ipea.engine.draft import minimum_with_margin
from ipea.engine.frontier import with_frontier
from ipea.engine.prepare import Experiment
from ipea.planning import schedules
from ipea.spec.job import JobSpec, PlanSpec
from ipea.strategies.base import Forecast, Strategy
from ipea.strategies.registry import strategy_named


def chart(spec: PlanSpec, backend: Backend) -> Course:
    """Plan a job. This is the slow part of accepting one, as it may compile circuits."""
    spec, experiment, task, chosen, strategy, forecast, warnings = precision.choose(spec, backend)
    encoding = experiment.encoding
    circuits = _circuits(spec, experiment, forecast)
    shortfall, margin_warnings = _shortfall(strategy, task, forecast, backend)
    weighed = strategy is not strategy_named(spec.strategy)
    plan = Plan(
        strategy=strategy.name,
        about=strategy.info(task),
        backend=backend.name,
        bits=task.bits,
        precision=spec.precision,
        unit=spec.cost.unit,
        budget=spec.budget or sufficient(backend.margin.budget_for(forecast.budget)),
        target=task.target,
        shots=[round(shots) for shots in forecast.shots],
        cost=_stated(forecast.cost),
        per_shot=[as_number(each) for each in task.per_shot],
        per_submission=as_number(task.per_submission),
        q=list(task.q),
        failure=Failure(any_bit=forecast.any_bit, outside_tolerance=forecast.outside_tolerance),
        expected=_expectation(strategy, task, forecast),
        regime=schedules.regime_of(task, forecast.budget),
        continuous=None if forecast.continuous is None else list(forecast.continuous),
        gap=forecast.gap,
        comparison=schedules.comparison(task, forecast.budget),
        shortfall=shortfall,
        reachable_bits=cautions.reachable_bits(task),
        cheapest=advice.cheapest(task, _success(task, forecast.outside_tolerance))
        if weighed
        else None,
        circuits=circuits,
        simulation=encoding and backend.simulation(encoding),
        state=encoding and state.described(task.state, encoding),
        problem=encoding and encoding.problem.echo,
        energy=encoding and encoding.scale,
        warnings=[
            *warnings,
            *cautions.forecast_warnings(task, strategy, forecast),
            *cautions.signal_warnings(task, strategy),
            *cautions.problem_warnings(experiment, task, strategy),
            *margin_warnings,
            *_unstated_noise(spec, backend),
            *advice.submission_warnings(task, forecast, backend, spec.cost.unit),
            *outline.shortcut_warnings(backend, circuits),
        ],
    )
    if chosen is not None:
        plan = chosen.added_to(plan, strategy, forecast)
    return Course(plan=plan, task=replace(task, budget=forecast.budget), policy=forecast.policy)


def screen(spec: JobSpec, backend: Backend) -> None:
    """Refuse the prices and budgets that can be refused without compiling or planning."""
    with minimum_with_margin(backend):
        task = price.rough_task(spec, backend)
        if spec.bits is not None:
            strategy_named(spec.strategy).check(task)


def preview(spec: PlanSpec, backend: Backend, *, curve: bool = False) -> Plan:
    """A job's plan, with the extras that help to choose a job but are not needed to run one."""
    course = chart(spec, backend)
    plan, task, strategy = course.plan, course.task, course.strategy
    if plan.cheapest is None and (task.target is not None or strategy.adaptive):
        open_ended = task if spec.budget is not None else replace(task, budget=None)
        success = _success(task, plan.failure.outside_tolerance)
        plan = plan.model_copy(update={"cheapest": advice.cheapest(open_ended, success)})
    circuits = outline.sharpened(Experiment.of(spec, backend, plan), plan.circuits)
    plan = plan.model_copy(update={"circuits": circuits})
    if curve:
        traced, points = strategy.curve(task)
        plan = plan.model_copy(update={"curve": points, "curve_of": traced})
        plan = with_frontier(plan, spec, backend, task)
    return plan


def _circuits(spec: PlanSpec, experiment: Experiment, forecast: Forecast) -> list[PlannedCircuit]:
    if (encoding := experiment.encoding) is None:
        return []
    powers = forecast.powers or encoding.powers_of_two
    compiling = experiment.backend.calibrated or price.stated_prices(spec) is None
    return outline.outline(experiment.backend, encoding, powers, compiling=compiling)


def _unstated_noise(spec: PlanSpec, backend: Backend) -> list[Notice]:
    stated = spec.noise is not None or spec.options is not None
    if stated or backend.calibrated or isinstance(backend, Simulator):
        return []
    message = (
        "This machine has no calibration, so the plan takes it to be free of noise. Unless it is, "
        "give noise.q."
    )
    return [Notice(code="noise_unstated", message=message)]


def _success(task: Task, outside_tolerance: float) -> float:
    """What other strategies must reach to be compared with this plan."""
    return task.target or 1 - outside_tolerance


def _stated(cost: Fraction | float) -> int | float:
    return as_number(cost) if isinstance(cost, Fraction) else to_figures(cost, 6)


def _expectation(strategy: Strategy, task: Task, forecast: Forecast) -> Expectation:
    by_bits = strategy.aim_in(task) == "every_bit"
    failure = forecast.any_bit if by_bits else forecast.outside_tolerance
    return Expectation(
        cost=float(forecast.cost),
        rounds=forecast.rounds,
        success=1 - (failure or 0.0),
        method=forecast.method,
        bound=forecast.bound or (strategy.votes and task.state.overlap < 1),
    )


def _shortfall(
    strategy: Strategy, task: Task, forecast: Forecast, backend: Backend
) -> tuple[Shortfall | None, list[Notice]]:
    if forecast.reached or task.target is None:
        return None, []
    found = strategy.shortfall(task)
    if found.budget_needed is None:
        return found, []
    needed = sufficient(backend.margin.budget_for(exact(found.budget_needed)))
    if needed == found.budget_needed:
        return found, []
    message = f"With the safety margin kept on hardware, the target needs a budget of {needed}."
    warning = Notice(code="margin", message=message)
    return found.model_copy(update={"budget_needed": needed}), [warning]
