"""What a device's phase errors, and a state's other levels, take from a forecast."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.inference.scenarios import phase_error
from ipea.strategies.base import Forecast
from ipea.strategies.bayesian.noise import Floats

# A smaller rise in failure is within what the size of a device's phase error can be trusted to.
_NOTABLE_RISE = 1.5
# The worst phase of a mixture fails up to this many times as often as the mean over phases, as
# benchmarks/promises.py bears out. Each tenth more costs a job about 2%.
_WORST_PHASE = 1.5


def with_shift(task: Task, own: Forecast) -> Forecast:
    if not task.on_device:
        return own
    shift = _in_last_bits(task, own.shots, phase_error(-np.log1p(-np.array(task.q))))
    failure = math.erfc(math.sqrt(0.5) / math.hypot(shift, _scatter(own.outside_tolerance)))
    if failure > _NOTABLE_RISE * own.outside_tolerance:
        effect = f"success may be {1 - failure:.3g}, not {1 - own.outside_tolerance:.3g}"
    elif task.state.overlap < 1 and shift > 1:
        # The state's other levels have already taken most of the success.
        failure, effect = max(failure, own.outside_tolerance), f"about {shift:.2g} last bits"
    else:
        return own
    message = (
        "The last bits would come from shallow circuits, and a device's noise shifts their phase "
        f"by more than shots can average out: {effect}. Ask for fewer bits."
    )
    warnings = (*own.warnings, Notice(code="fringe_shift", message=message))
    return replace(
        own, outside_tolerance=failure, method="simulated", reached=False, warnings=warnings
    )


def with_other_levels(task: Task, shots: Sequence[float], failure: float) -> float:
    """The failure at the worst phase, if the other levels shift every power's fringe one way.

    `failure` is the mean over phases, where they only take from the contrast.
    """
    overlap = task.state.overlap
    shift = _in_last_bits(task, shots, math.asin((1 - overlap) / overlap))
    width = math.sqrt(2) * _scatter(failure)
    beyond = (math.erfc((1 - shift) / width) + math.erfc((1 + shift) / width)) / 2
    return min(_WORST_PHASE * beyond, 1.0)


def _in_last_bits(task: Task, shots: Sequence[float], radians: Floats | float) -> float:
    """How far the answer moves if each power's fringe is shifted by so much."""
    powers = np.exp2(np.arange(task.bits))
    information = np.array(shots) * ((1 - np.array(task.q)) * powers) ** 2
    turns = np.average(radians / (2 * np.pi * powers), weights=information)
    return math.ldexp(float(turns), task.bits)


def _scatter(failure: float) -> float:
    """The standard deviation, in last bits, of a normal error that fails this often."""
    return -1 / NormalDist().inv_cdf(min(max(failure, 1e-300), 0.999) / 2)
