"""Whether another strategy would do a job for less."""

from dataclasses import replace

from ipea.backends.base import Backend, Provider
from ipea.core.task import Task
from ipea.display import words
from ipea.documents.base import Notice
from ipea.documents.plan import Advice
from ipea.errors import InputError
from ipea.spec.fields import MIN_TARGET
from ipea.strategies.auto import forecasts, rivals
from ipea.strategies.base import Forecast, Strategy


def cheapest(task: Task, success: float, among: list[Strategy] | None = None) -> Advice | None:
    """What each strategy would spend to land within 2^-bits this often, if its budget allows."""
    if not MIN_TARGET <= success < 1:
        return None
    task = replace(task, target=success, shots=None)
    try:
        found = forecasts(rivals(task) if among is None else among, task)
    except InputError:
        return None
    costs = {each.name: float(own.cost) for each, own in found.items() if own.reached}
    if not costs:
        return None
    return Advice(strategy=min(costs, key=costs.__getitem__), success=success, expected_cost=costs)


def submission_warnings(
    task: Task, forecast: Forecast, backend: Backend, unit: str
) -> list[Notice]:
    """For a plan whose cost is mostly submissions, which no choice of shots can cut."""
    share = float(task.per_submission) * forecast.rounds / float(forecast.cost)
    if share <= 0.5:
        return []
    cures = []
    if forecast.rounds > 1:
        success = task.target or min(1 - forecast.outside_tolerance, 0.99)
        at_once = [each for each in rivals(task) if not (each.votes or each.adaptive)]
        advice = cheapest(task, success, at_once)
        if advice and (cost := advice.expected_cost[advice.strategy]) < forecast.cost:
            cures.append(
                f'"strategy": "{advice.strategy}" sends its circuits together, and lands '
                f"{100 * success:.4g}% of the time for {_in_words(cost, unit)}."
            )
    if isinstance(backend, Provider):
        cures.append("The jobs of a batch share their submissions.")
    if not cures and forecast.rounds <= 1:
        return []
    whole = _in_words(float(forecast.cost), unit)
    said = f"{share:.1%} of the cost of {whole} is submissions, not shots."
    return [Notice(code="mostly_submissions", message=" ".join([said, *cures]))]


def _in_words(cost: float, unit: str) -> str:
    return words.with_unit(words.mean(cost, unit), unit)
