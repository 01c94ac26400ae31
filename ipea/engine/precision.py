"""From a `precision` to the bits and the energy scale that deliver it for the least cost.

An answer that lands is within one last bit of U's eigenphase, and the encoding moves that by at
most its bias. So a precision is met when the two add up to no more, and a strategy reaches the
target at those bits under the backend's noise.
"""

import bisect
import math

from ipea.backends.base import Backend
from ipea.documents.base import Notice
from ipea.documents.plan import EnergyScale
from ipea.encodings.base import Candidate, Encoding
from ipea.encodings.registry import encoding_class
from ipea.engine import price
from ipea.engine.draft import Draft, draft
from ipea.engine.prepare import Experiment, problem_of
from ipea.errors import InputError
from ipea.problems.forms import Problem
from ipea.spec.job import PlanSpec

# The precisions that may be offered in place of one out of reach, in each decade.
_ROUND_NUMBERS = (1, 1.3, 1.6, 2, 2.5, 3.2, 4, 5, 6.3, 8)
# A device's fringe that is fainter than this is no larger than the bias of its readout, which a
# forecast leaves out and no number of shots removes.
_NOISIEST = 0.97


def choose(spec: PlanSpec, backend: Backend) -> Draft:
    """The draft at the job's `bits`, or the cheapest that delivers its `precision`.

    Raises InputError, with the best precision within reach, where no budget would do. A budget
    that is merely too small gets a warning and a shortfall, as it does with `bits`.
    """
    if spec.precision is None:
        return draft(spec, Experiment.of(spec, backend))
    candidates = _candidates(spec, backend, spec.precision)
    drafts, refusals = _drafts(spec, backend, candidates)
    if best := _cheapest(drafts):
        return best
    if spec.budget is not None:
        # As a plan, since a job that spends real money must have a budget.
        open_ended = PlanSpec.model_construct(**dict(spec)).model_copy(update={"budget": None})
        drafts, refusals = _drafts(open_ended, backend, candidates)
        if best := _cheapest(drafts):
            return _over_budget(spec, backend, (best.task.bits, best.experiment.scale))
    within_reach = _best_within_reach(spec, backend)
    if refusals and not drafts and within_reach is None:
        raise refusals[0]
    raise _out_of_reach(spec, backend, within_reach, _cause(spec, backend, drafts, refusals))


def _encoding_and_problem(
    spec: PlanSpec, backend: Backend
) -> tuple[type[Encoding], Problem | None]:
    """A plan with no problem is of a bare phase, which the base class describes."""
    if spec.problem is None:
        return Encoding, None
    # The bits are not chosen yet, and reading needs them only to count the given powers.
    problem = problem_of(spec.problem, len(getattr(spec.problem, "powers", None) or ()), backend)
    return encoding_class(problem), problem


def _candidates(spec: PlanSpec, backend: Backend, precision: float) -> list[Candidate]:
    """Bits and scales that meet the precision, the most promising first."""
    encoding, problem = _encoding_and_problem(spec, backend)
    return encoding.candidates(problem, precision, _counts_gates(spec, backend))


def _counts_gates(spec: PlanSpec, backend: Backend) -> bool:
    """Whether the circuits set the price or the noise, and the number of bits is free."""
    stated = price.stated_prices(spec)
    return not spec.per_bit_lists and (backend.calibrated or stated is None or not all(stated))


def _draft(spec: PlanSpec, backend: Backend, bits: int, scale: EnergyScale | None) -> Draft:
    spec.check_lists(bits)
    return draft(spec.model_copy(update={"bits": bits}), Experiment.at(spec, backend, bits, scale))


def _drafts(
    spec: PlanSpec, backend: Backend, candidates: list[Candidate]
) -> tuple[list[Draft], list[InputError]]:
    """With the refusals that a coarser precision may mend. Any other is raised."""
    drafts, refusals = [], []
    for candidate in candidates:
        try:
            drafts.append(_draft(spec, backend, *candidate))
        except InputError as error:
            if not (error.field == "bits" or {"max_bits", "minimum_budget"} & set(error.details)):
                raise
            refusals.append(error)
    return drafts, refusals


def _cheapest(drafts: list[Draft]) -> Draft | None:
    return min(filter(_delivers, drafts), key=lambda made: made.forecast.cost, default=None)


def _delivers(made: Draft) -> bool:
    task, forecast = made.task, made.forecast
    used = (q for q, shots in zip(task.q, forecast.shots, strict=True) if shots >= 1)
    return forecast.reached and not (task.on_device and max(used, default=0) > _NOISIEST)


def _best_within_reach(spec: PlanSpec, backend: Backend) -> float | None:
    """The finest round number that the job reaches as it stands, found by halving."""
    assert spec.precision is not None
    encoding, problem = _encoding_and_problem(spec, backend)
    coarsest = encoding.full_range(problem) / 2
    decades = range(math.floor(math.log10(spec.precision)), math.ceil(math.log10(coarsest)))
    numbers = (float(f"{number}e{decade}") for decade in decades for number in _ROUND_NUMBERS)
    ladder = [number for number in numbers if spec.precision < number <= coarsest]

    def reached(precision: float) -> bool:
        first = _candidates(spec, backend, precision)[:1]
        return _cheapest(_drafts(spec, backend, first)[0]) is not None

    place = len(ladder) if spec.per_bit_lists else bisect.bisect(ladder, False, key=reached)
    return ladder[place] if place < len(ladder) else None


def _cause(
    spec: PlanSpec, backend: Backend, drafts: list[Draft], refusals: list[InputError]
) -> str:
    if drafts:
        return f"no budget lets {spec.strategy} overcome the noise and the state's other levels"
    if refusals and refusals[0].code == "too_deep":
        return "its circuits are too deep"
    if refusals and refusals[0].code == "too_few_qubits":
        return f"it needs {refusals[0].details['minimum_qubits']} in {refusals[0].field}"
    if refusals and refusals[0].code != "precision_limit":
        return f"it is past the limits of {spec.strategy}"
    encoding, problem = _encoding_and_problem(spec, backend)
    # A refusal that is left here came from rounding, which is the limit of every encoding.
    return (Encoding if refusals else encoding).precision_limit(problem)


def _over_budget(spec: PlanSpec, backend: Backend, candidate: Candidate) -> Draft:
    """What the budget buys at the bits that the precision needs, unless it is too small to run."""
    best = _best_within_reach(spec, backend)
    fault = f"is too small for a precision of {spec.precision:g}"
    drafts, refusals = _drafts(spec, backend, [candidate])
    if not drafts:
        least = refusals[0].details.get("minimum_budget")
        cure = f", or ask for a precision of {best:g}" if best else ""
        raise InputError(
            "budget",
            f"{fault}; plan the job without one to see its cost{cure}",
            code=refusals[0].code,
            minimum_budget=least,
            best_precision=best,
        )
    offer = f" The best that it reaches is {best:g}." if best else ""
    warning = Notice(code="precision_over_budget", message=f"The budget {fault}.{offer}")
    return drafts[0]._replace(warnings=(warning,))


def _out_of_reach(spec: PlanSpec, backend: Backend, best: float | None, cause: str) -> InputError:
    budget = "" if spec.budget is None else " on this budget"
    cure = f"the best within reach{budget} is {best:g}" if best else "try another strategy or state"
    message = f"{spec.precision:g} is out of reach on {backend.name}, as {cause}; {cure}"
    return InputError("precision", message, code="precision_out_of_reach", best_precision=best)
