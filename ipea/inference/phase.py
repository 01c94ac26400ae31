"""The interval and the warnings that go with a job's answer.

The counts are pooled by power, their likelihood is tabulated under each noise hypothesis, and the
posterior of the phase is averaged over the hypotheses. The interval comes from that posterior. A
warning is raised where the hypotheses other than the stated one hold most of the probability.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ipea.core.rounds import Counts, wrapped
from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.inference.interval import (
    CONFIDENCE,
    Inference,
    best_centre,
    confident_arc,
    curve,
    on_circle,
)
from ipea.inference.likelihood import FEWEST_CELLS, PooledCounts, cells_for, log_likelihood, pool
from ipea.inference.noise import Cause, Floats, NoiseHypotheses, NoiseModel
from ipea.inference.posterior import Distribution, chain_posterior, grid_posterior

# A warning calls the stated noise and state wrong once that is this probable, given the counts. A
# lower value would catch more misfits, and raise more false alarms.
_ALARM = 0.9
# The interval allows all powers to share a shift of this many times a device's phase error.
_SHARED_PHASE_ERRORS = 2.0


def infer_phase(task: Task, measured: Sequence[Counts], answer: float | None) -> Inference:
    """With no `answer`, it is the phase most likely to be within 2^-bits."""
    if answer is None:
        _, _, distribution, _ = _fit(task, measured, 0.0)
        answer = wrapped(best_centre(distribution, 2.0 ** -min(task.bits, 50)))
    bits = task.bits
    counts, hypotheses, distribution, weights = _fit(task, measured, answer)
    low, high = confident_arc(distribution, CONFIDENCE)
    bias = _common_error(counts, hypotheses, weights)
    low, high = low - bias, high + bias
    warnings = (
        *_misfit(
            noise=float(weights[hypotheses.cause == Cause.NOISE].sum()),
            mixture=float(weights[hypotheses.cause == Cause.MIXTURE].sum()),
        ),
        *_unsupported(low, high, bits),
    )
    interval, plotted = on_circle(answer, low, high), curve(distribution, answer, low, high)
    return Inference(answer, interval, plotted, warnings)


def _fit(
    task: Task, measured: Sequence[Counts], origin: float
) -> tuple[PooledCounts, NoiseHypotheses, Distribution, Floats]:
    """The posterior about `origin`, and the probability of each hypothesis."""
    counts = pool(measured, origin)
    overlap = None if task.state.source == "presumed" else task.state.overlap
    hypotheses = NoiseModel.of(task).hypotheses(counts.powers, overlap)
    cells = cells_for(counts, hypotheses, task.bits)
    tables = log_likelihood(counts, hypotheses, cells)
    if counts.powers_of_two:
        return counts, hypotheses, *chain_posterior(tables, hypotheses.log_prior)
    distribution, weights, complete = grid_posterior(counts.powers, tables, hypotheses.log_prior)
    if not complete and cells > FEWEST_CELLS:
        tables = log_likelihood(counts, hypotheses, FEWEST_CELLS)
        distribution, weights, _ = grid_posterior(counts.powers, tables, hypotheses.log_prior)
    return counts, hypotheses, distribution, weights


def _common_error(counts: PooledCounts, hypotheses: NoiseHypotheses, weights: Floats) -> float:
    """How far, in turns, errors that neighbouring powers have in common may move the peak.

    The likelihood treats each power's errors as independent, so many powers average them away. But
    a close level, or a device's drift, shifts them all the same way. Where the powers are a factor
    of two apart, nothing is averaged and the result is 0.
    """
    if counts.powers_of_two:
        return 0.0
    powers = np.array(counts.powers, dtype=float)
    contrast, residual, phase_variance = (
        by_scenario @ weights
        for by_scenario in (
            hypotheses.contrast,
            hypotheses.residual_variance,
            hypotheses.phase_variance,
        )
    )
    shift = np.arcsin(np.minimum(np.sqrt(residual) / contrast, 1)) + _SHARED_PHASE_ERRORS * np.sqrt(
        phase_variance
    )
    within = np.searchsorted(powers, powers * 2**0.5) - np.searchsorted(powers, powers / 2**0.5)
    leverage = powers * contrast**2 / (1 / counts.shots + residual + phase_variance)
    return float(leverage @ (shift * (1 - within**-0.5)) / (leverage @ powers) / (2 * np.pi))


def _misfit(*, noise: float, mixture: float) -> Iterator[Notice]:
    """Warn if more noise, or a mixture, is very probable.

    A known overlap raises no warning here, since it was stated and the plan has warned of it.
    """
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
