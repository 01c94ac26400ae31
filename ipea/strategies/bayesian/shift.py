"""What a device's phase errors take from a forecast."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.inference.scenarios import phase_error
from ipea.strategies.base import Forecast

# A smaller rise in failure is within what the size of a device's phase error can be trusted to.
_NOTABLE_RISE = 1.5


def with_shift(task: Task, own: Forecast) -> Forecast:
    failure = _failure_with_shift(task, own) if task.on_device else 0.0
    if failure <= _NOTABLE_RISE * own.outside_tolerance:
        return own
    message = (
        "The last bits would come from shallow circuits, and a device's noise shifts their phase "
        f"by more than shots can average out: success may be {1 - failure:.3g}, not "
        f"{1 - own.outside_tolerance:.3g}. Ask for fewer bits."
    )
    warnings = (*own.warnings, Notice(code="fringe_shift", message=message))
    return replace(
        own, outside_tolerance=failure, method="simulated", reached=False, warnings=warnings
    )


def _failure_with_shift(task: Task, own: Forecast) -> float:
    """Each power's phase error, weighted by its Fisher information, added to the shot noise."""
    q, powers = np.array(task.q), np.exp2(np.arange(task.bits))
    information = np.array(own.shots) * ((1 - q) * powers) ** 2
    turns = np.average(phase_error(-np.log1p(-q)) / (2 * np.pi * powers), weights=information)
    shift = math.ldexp(float(turns), task.bits)
    scatter = -1 / NormalDist().inv_cdf(min(max(own.outside_tolerance, 1e-300), 0.999) / 2)
    return math.erfc(math.sqrt(0.5) / math.hypot(shift, scatter))
