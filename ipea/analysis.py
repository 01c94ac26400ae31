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
from ipea.inference import infer, likeliest
from ipea.problems.objects import to_plain
from ipea.spec.counts import AnalysisSpec


def analyse(
    iterations: Iterable[Mapping[str, Any] | Iteration],
    *,
    bits: int | None = None,
    q: float | Sequence[float] = 0.0,
    overlap: float | None = None,
) -> Result:
    """The phase and its interval, from each circuit's `{power, feedback, shots, ones}`.

    `feedback` is in turns. `q` is one number, or one for each power of two. `bits` defaults to
    those of the deepest power, and `overlap` is a lower bound on the wanted eigenstate's weight.
    """
    if hasattr(iterations, "to_dict"):
        iterations = iterations.to_dict("records")  # A data frame.
    if isinstance(iterations, str | Mapping) or not isinstance(iterations, Iterable):
        raise InputError("iterations", "must be a list of {power, feedback, shots, ones}")
    rows = [row.model_dump() if isinstance(row, Iteration) else row for row in iterations]
    given = {"iterations": rows, "bits": bits, "q": q, "overlap": overlap}
    return result_of(AnalysisSpec.read(to_plain(given)))


def result_of(spec: AnalysisSpec) -> Result:
    counts = [Counts(row.power, row.feedback % 1, row.shots, row.ones) for row in spec.iterations]
    bits = spec.bits or max(each.k for each in counts)
    q = spec.q if isinstance(spec.q, list) else [spec.q] * bits
    if len(q) != bits:
        message = f"has {len(q)} entries; give one for each of the {bits} bits, or one number"
        raise InputError("q", message, code="wrong_length")
    state = State() if spec.overlap is None else State(spec.overlap, source="given")
    task = Task((Fraction(1),) * bits, tuple(q), state=state)
    verdict = Verdict.at(likeliest(task, counts), bits)
    found = infer(task, counts, verdict.phase)
    return Result(
        bits=verdict.bits,
        phase=verdict.phase,
        interval=found.interval,
        confidence=found.confidence,
        posterior=found.posterior,
        warnings=[*found.warnings, *width_warning(found.interval, bits), *_mirrored(counts)],
    )


def _mirrored(counts: Sequence[Counts]) -> list[Notice]:
    if any(each.feedback % 0.5 for each in counts):
        return []
    message = (
        "Every feedback is 0 or half a turn, so the counts cannot tell a phase from its negative. "
        "Add circuits with a feedback of 0.25."
    )
    return [Notice(code="mirrored", message=message)]
