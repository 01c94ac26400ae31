"""A result from counts that have already been taken."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from ipea.core.rounds import Counts, Verdict
from ipea.core.task import State, Task
from ipea.documents.base import Notice
from ipea.documents.result import Iteration, Result
from ipea.engine.result import width_warning
from ipea.errors import InputError
from ipea.inference import Inference, infer
from ipea.inference.levels.prior import MOST_BITS, NEARLY_PURE, Prior
from ipea.problems.objects import to_plain
from ipea.spec.counts import AnalysisSpec


def analyse(
    iterations: Iterable[Mapping[str, Any] | Iteration],
    *,
    bits: int | None = None,
    q: float | Sequence[float] = 0.0,
    overlap: float | None = None,
    weights: Sequence[float] | None = None,
) -> Result:
    """The phase and its 99% interval, from counts that have already been taken.

    A shot of U^power on an eigenstate is taken to read 1 with probability
    (1 - (1 - q) · cos(2π(power·φ - feedback))) / 2. The result also lists `levels` where `overlap`
    is 1/2 or less, and where counts at many powers, such as a `spectrum` job's, show a mixture.

    Args:
        iterations: Each circuit's `{power, feedback, shots, ones}`, with `feedback` in turns. A
            job's own `iterations` and a data frame will do.
        bits: The precision to aim at. The default is that of the deepest power.
        q: The chance that a shot is a coin toss: one number, or one for each power of two.
        overlap: A lower bound on the weight of the wanted level or levels.
        weights: The weights of the start state's levels, where they are known. With a plan's
            `bits`, `q`, `state.overlap` and `state.weights`, a `spectrum` job's counts give its
            own levels again.

    Returns:
        The result, with its warnings.

    Raises:
        InputError: A row or an argument cannot be used. It names which.

    Example:
        >>> import ipea
        >>> counts = [
        ...     {"power": 1, "feedback": 0, "shots": 100, "ones": 65},
        ...     {"power": 1, "feedback": 0.25, "shots": 100, "ones": 4},
        ...     {"power": 2, "feedback": 0, "shots": 100, "ones": 89},
        ... ]
        >>> round(ipea.analyse(counts, bits=4, q=0.04).phase, 1)
        0.3
    """
    if hasattr(iterations, "to_dict"):
        iterations = iterations.to_dict("records")  # A data frame.
    if isinstance(iterations, str | Mapping) or not isinstance(iterations, Iterable):
        raise InputError("iterations", "must be a list of {power, feedback, shots, ones}")
    rows = [row.model_dump() if isinstance(row, Iteration) else row for row in iterations]
    given = {"iterations": rows, "bits": bits, "q": q, "overlap": overlap, "weights": weights}
    return result_of(AnalysisSpec.read(to_plain(given)))


def result_of(spec: AnalysisSpec) -> Result:
    counts = [Counts(row.power, row.feedback % 1, row.shots, row.ones) for row in spec.iterations]
    bits = spec.bits or max(each.k for each in counts)
    q = spec.q if isinstance(spec.q, list) else [spec.q] * bits
    if len(q) != bits:
        message = f"has {len(q)} entries; give one for each of the {bits} bits, or one number"
        raise InputError("q", message, code="wrong_length")
    weights = tuple(sorted(spec.weights or (), reverse=True))
    overlap = spec.overlap or max(weights, default=None)
    state = State() if overlap is None else State(overlap, weights, "given")
    found = _inferred(Task((Fraction(1),) * bits, tuple(q), state=state), counts)
    verdict = Verdict.at(found.phase, bits)
    return Result(
        bits=verdict.bits,
        phase=verdict.phase,
        levels=found.levels and list(found.levels),
        interval=found.interval,
        confidence=found.confidence,
        posterior=found.posterior,
        warnings=[*found.warnings, *width_warning(found.interval, bits), *_mirrored(counts)],
    )


def _inferred(task: Task, counts: Sequence[Counts]) -> Inference:
    """Of several levels where the state is a mixture and the counts can tell them apart."""
    state, powers = task.state, {each.power for each in counts}
    prior = Prior.of(state, 2.0**-task.bits)
    # A few powers, or those of two alone, leave too many mixtures that fit equally well.
    varied = len(powers) > 2 * max(powers).bit_length()
    able = prior.within_limits and max(task.bits, max(powers).bit_length()) <= MOST_BITS
    if able and (state.overlap <= 0.5 or (varied and state.overlap < NEARLY_PURE)):
        return infer(task, counts, levels=prior)
    found = infer(task, counts)
    fits = not (found.warnings or width_warning(found.interval, task.bits))
    if fits or not (able and varied and state.source == "presumed"):
        return found
    return infer(task, counts, levels=prior)


def _mirrored(counts: Sequence[Counts]) -> list[Notice]:
    if any(each.feedback % 0.5 for each in counts):
        return []
    message = (
        "Every feedback is 0 or half a turn, so the counts cannot tell a phase from its negative. "
        "Add circuits with a feedback of 0.25."
    )
    return [Notice(code="mirrored", message=message)]
