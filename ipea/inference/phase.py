"""The interval and the warnings that go with a job's answer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ipea.core.rounds import Counts
from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.documents.result import Level, Posterior
from ipea.inference.interval import confident_arc, curve, on_circle
from ipea.inference.likelihood import log_likelihood, tally
from ipea.inference.posterior import posterior
from ipea.inference.scenarios import Cause, scenarios

CONFIDENCE = 0.99

# The probability, given the counts, at which the stated noise and state are called wrong.
_ALARM = 0.9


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
    bits, state = task.bits, task.state
    overlap = None if state.source == "presumed" else state.overlap
    counts = tally(measured, answer)
    noise = np.array(task.q[: len(counts.starts)], dtype=float)
    model = scenarios(noise, calibrated=task.on_device, overlap=overlap)
    distribution, weights = posterior(log_likelihood(counts, model, bits), model.log_prior)
    low, high = confident_arc(distribution, CONFIDENCE)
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
