"""The interval and the warnings that go with a job's answer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ipea.core.rounds import Counts, wrapped
from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.documents.result import Level, Posterior
from ipea.inference.interval import best_centre, confident_arc, curve, on_circle
from ipea.inference.likelihood import FEWEST_CELLS, Tally, cells_for, log_likelihood, tally
from ipea.inference.posterior import Distribution, posterior
from ipea.inference.scenarios import Cause, Floats, Scenarios, scenarios
from ipea.inference.sieve import sift

CONFIDENCE = 0.99

# The probability, given the counts, at which the stated noise and state are called wrong.
# Less would catch more misfits, and raise more false alarms.
_ALARM = 0.9
# How many of a device's typical shifts the interval allows all powers to share.
_DRIFTS = 2.0


@dataclass(frozen=True, slots=True)
class Inference:
    """An `interval` with low > high wraps through 0, and (0.0, 1.0) is the whole circle."""

    interval: tuple[float, float]
    confidence: float
    posterior: Posterior | None
    warnings: tuple[Notice, ...]
    levels: tuple[Level, ...] | None = None


def infer(task: Task, measured: Sequence[Counts], answer: float) -> Inference:
    """Bound the dominant eigenphase, from the likelihood of all the counts.

    The task's q is treated as uncertain, and more so on a device. `answer` is the strategy's phase.
    """
    bits = task.bits
    counts, model, distribution, weights = _fit(task, measured, answer)
    low, high = confident_arc(distribution, CONFIDENCE)
    lean = _common_error(counts, model, weights)
    low, high = low - lean, high + lean
    warnings = (
        *_misfit(
            noise=float(weights[model.cause == Cause.NOISE].sum()),
            mixture=float(weights[model.cause == Cause.MIXTURE].sum()),
        ),
        *_unsupported(low, high, bits),
    )
    return Inference(
        on_circle(answer, low, high), CONFIDENCE, curve(distribution, answer, low, high), warnings
    )


def likeliest(task: Task, measured: Sequence[Counts]) -> float:
    """An answer for counts that come with none: the phase most likely to be within 2^-bits."""
    _, _, distribution, _ = _fit(task, measured, 0.0)
    return wrapped(best_centre(distribution, 2.0 ** -min(task.bits, 50)))


def _fit(
    task: Task, measured: Sequence[Counts], origin: float
) -> tuple[Tally, Scenarios, Distribution, Floats]:
    """The posterior about `origin`, and the probability of each scenario."""
    counts = tally(measured, origin)
    overlap = None if task.state.source == "presumed" else task.state.overlap
    # Beyond the task's deepest power, the scenarios of decay stand in for what was not stated.
    q = np.array([task.noise(min(power, task.deepest)) for power in counts.powers])
    powers = np.array(counts.powers, dtype=float)
    model = scenarios(powers, q, calibrated=task.on_device, overlap=overlap)
    cells = cells_for(counts, model, task.bits)
    tables = log_likelihood(counts, model, cells)
    if counts.doubling:
        return counts, model, *posterior(tables, model.log_prior)
    distribution, weights, whole = sift(counts.powers, tables, model.log_prior)
    if not whole and cells > FEWEST_CELLS:
        tables = log_likelihood(counts, model, FEWEST_CELLS)
        distribution, weights, _ = sift(counts.powers, tables, model.log_prior)
    return counts, model, distribution, weights


def _common_error(counts: Tally, model: Scenarios, weights: Floats) -> float:
    """How far, in turns, errors that neighbouring powers have in common may move the peak.

    The likelihood takes each power's errors as its own, so many powers average them away. A close
    level, or a device's drift, pulls them all one way. With one power to a doubling this is nil.
    """
    if counts.doubling:
        return 0.0
    powers = np.array(counts.powers, dtype=float)
    contrast, stray, drift = (
        by_scenario @ weights
        for by_scenario in (model.contrast, model.stray_variance, model.phase_variance)
    )
    pull = np.arcsin(np.minimum(np.sqrt(stray) / contrast, 1)) + _DRIFTS * np.sqrt(drift)
    within = np.searchsorted(powers, powers * 2**0.5) - np.searchsorted(powers, powers / 2**0.5)
    leverage = powers * contrast**2 / (1 / counts.shots + stray + drift)
    return float(leverage @ (pull * (1 - within**-0.5)) / (leverage @ powers) / (2 * np.pi))


def _misfit(*, noise: float, mixture: float) -> Iterator[Notice]:
    """A known overlap is part of what was stated, and has a warning of its own in the plan."""
    if noise + mixture < _ALARM:
        return
    if mixture > noise:
        yield Notice(
            code="not_eigenstate",
            message="The counts fit no single phase, so the state is probably not an eigenstate "
            "and the bits may mix several eigenphases. The interval allows for that. More shots "
            "will not narrow it: prepare a state closer to the eigenstate you want.",
        )
    else:
        yield Notice(
            code="noisier_than_stated",
            message="The counts show more noise than the plan assumed, so its failure "
            "probabilities are too low. The interval allows for that. Raise noise.q, or check "
            "that the state is an eigenstate.",
        )


def _unsupported(low: float, high: float, bits: int) -> Iterator[Notice]:
    """Warn if the answer, which is at offset 0, is over one last bit away from the arc."""
    slack = 2.0**-bits
    if (slack - low) % 1 > high - low + 2 * slack:
        yield Notice(
            code="answer_outside_interval",
            message="The counts, taken together, do not support these bits. Trust the interval, "
            "or run the job again with a larger budget.",
        )
