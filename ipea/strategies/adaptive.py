"""The adaptive strategies by name, and what a plan may promise of them."""

import math
from bisect import bisect_left
from dataclasses import replace
from fractions import Fraction
from statistics import NormalDist

import numpy as np

from ipea.core.amounts import sufficient
from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.documents.plan import Shortfall
from ipea.errors import InputError
from ipea.inference.scenarios import phase_error
from ipea.planning.schedules import minimum_budget, plan_schedule
from ipea.strategies import bayesian, sequential
from ipea.strategies.forecast import AdaptiveStrategy, Forecast

ADAPTIVE: dict[str, AdaptiveStrategy] = {"sequential": sequential, "bayesian": bayesian}

# A smaller rise in failure is within what the size of a device's phase error can be trusted to.
_NOTABLE_RISE = 1.5
# Beyond this, searching by forecasts takes seconds.
_MOST_BITS_SEARCHED = 12


def forecast(strategy: str, task: Task, *, on_device: bool) -> Forecast:
    """The strategy's own forecast, less what a device's phase errors take from it."""
    own = ADAPTIVE[strategy].forecast(task)
    # A vote reads the last bit from the deepest power, where such an error is slight.
    failure = _failure_with_shift(task, own) if on_device and own.any_bit is None else 0.0
    if failure <= _NOTABLE_RISE * own.outside_tolerance:
        return own
    message = (
        "The last bits would come from shallow circuits, and a device's noise shifts their phase "
        f"by more than shots can average out: success may be {1 - failure:.3g}, not "
        f"{1 - own.outside_tolerance:.3g}. Ask for fewer bits."
    )
    warnings = (*own.warnings, Notice(code="fringe_shift", message=message))
    return replace(own, outside_tolerance=failure, method="simulated", warnings=warnings)


def reaches(warnings: tuple[Notice, ...]) -> bool:
    """Whether a schedule or forecast with these warnings meets its target."""
    return all(notice.code not in ("target_unreachable", "fringe_shift") for notice in warnings)


def shortfall(strategy: str, task: Task, *, on_device: bool) -> Shortfall:
    """For a task that misses its target: a budget that reaches it, and the bits that this buys."""

    def misses(bits: int) -> bool:
        try:
            return not reaches(forecast(strategy, task.leading(bits), on_device=on_device).warnings)
        except InputError:
            return True

    # Both strategies fall back on the `tolerance` schedule, so what suffices for it does for them.
    if task.bits > _MOST_BITS_SEARCHED and (task.budget or 0) >= minimum_budget(task):
        fallback = plan_schedule(task, "tolerance").shortfall
        if fallback is not None and fallback.budget_needed is not None:
            return fallback
    unbounded = replace(task, budget=None)
    enough: list[Fraction] = []
    if reaches((own := forecast(strategy, unbounded, on_device=on_device)).warnings):
        enough.append(own.budget)
        if reaches((fixed := plan_schedule(unbounded, "tolerance")).warnings):
            enough.append(fixed.cost)
    return Shortfall(
        budget_needed=sufficient(min(enough)) if enough else None,
        bits_affordable=bisect_left(range(1, task.bits), True, key=misses),
    )


def _failure_with_shift(task: Task, own: Forecast) -> float:
    """Each power's phase error, weighted by its Fisher information, added to the shot noise."""
    q, powers = np.array(task.q), np.exp2(np.arange(task.bits))
    information = np.array(own.shots) * ((1 - q) * powers) ** 2
    turns = np.average(phase_error(-np.log1p(-q)) / (2 * np.pi * powers), weights=information)
    shift = math.ldexp(float(turns), task.bits)
    scatter = -1 / NormalDist().inv_cdf(min(max(own.outside_tolerance, 1e-300), 0.999) / 2)
    return math.erfc(math.sqrt(0.5) / math.hypot(shift, scatter))
