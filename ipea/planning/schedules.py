"""From a task and a strategy to a schedule, and what else a plan says about it."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Literal

import numpy as np

from ipea.core.amounts import as_number, exact, sufficient
from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.documents.plan import Alternative, CurvePoint, Failure, Shortfall
from ipea.errors import InputError
from ipea.planning import methods
from ipea.planning.allocation import Allocation, Choice, allowed_hazard
from ipea.planning.failure import failure_of
from ipea.planning.families import whole_shots
from ipea.planning.methods import Method
from ipea.planning.paper import regime_for

# Beyond this, the affordable bits are found in a hurry, to keep a plan under a second.
_HURRY_ABOVE_BITS = 12


@dataclass(frozen=True, slots=True)
class Schedule:
    """`gap` is the most by which `optimal` may exceed the least failure, or with a target that
    it reaches the least cost, as a share of its own. `continuous` is `kkt` before rounding."""

    shots: tuple[int, ...]
    cost: Fraction
    failure: Failure
    continuous: tuple[float, ...] | None = None
    gap: float | None = None
    shortfall: Shortfall | None = None
    warnings: tuple[Notice, ...] = ()


def minimum_budget(task: Task) -> Fraction:
    """The cost of one shot a bit."""
    return sum(task.per_shot, task.per_submission * task.bits)


def require_minimum_budget(task: Task) -> None:
    _require_budget(task, minimum_budget(task), f"one shot for each of {task.bits} bits", "bits")


def require_useful_budget(task: Task, least: Fraction) -> None:
    """For a strategy whose `least` is its own, as it can do without a shot for each bit."""
    if task.budget is not None and task.budget < least:
        minimum = sufficient(least)
        message = (
            f"{as_number(task.budget)} is too little for a useful answer of {task.bits} bits; "
            f"the minimum is {minimum}. Raise the budget or ask for fewer bits"
        )
        raise InputError("budget", message, code="budget_too_small", minimum_budget=minimum)


def _require_budget(task: Task, needed: Fraction, what: str, fewer: str) -> None:
    if task.budget is not None and task.budget < needed:
        raise InputError(
            "budget",
            f"{as_number(task.budget)} does not cover {what}; "
            f"the minimum is {sufficient(needed)}. Raise the budget or ask for fewer {fewer}",
            code="budget_too_small",
            minimum_budget=sufficient(needed),
        )


def plan_schedule(task: Task, strategy: Method, shots: Sequence[int] | None = None) -> Schedule:
    """The strategy's schedule for the task. Only `manual` reads `shots`."""
    if strategy != "manual":
        return _planned(task, strategy)
    if shots is None or len(shots) != task.bits:
        raise InputError("shots", f"give a count for each of the {task.bits} bits")
    return _manual(task, tuple(shots))


@lru_cache(maxsize=256)
def _manual(task: Task, shots: tuple[int, ...]) -> Schedule:
    for k, count in enumerate(shots, 1):
        if count > (most := task.most_shots(1 << (k - 1))):
            message = f"this backend runs at most {most} shots a round of bit {k}; ask for no more"
            raise InputError("shots", message, max_shots=most)
    _require_budget(task, task.cost(shots), "these shots", "shots")
    schedule = _schedule(task, Choice(np.array(shots)))
    missed = schedule.failure.any_bit or 0.0
    if task.target is None or missed <= -math.expm1(-allowed_hazard(task.target)):
        return schedule
    message = (
        f"These shots get every bit right with probability {1 - missed:.6g}, short of the target "
        f"{task.target}. Add shots, or let the optimal strategy choose them."
    )
    return replace(schedule, warnings=(Notice(code="target_missed", message=message),))


@lru_cache(maxsize=1024)
def _planned(task: Task, strategy: Method) -> Schedule:
    require_minimum_budget(task)
    allocation = Allocation.of(task)
    outcome = methods.choose(allocation, strategy, task.budget, task.target)
    schedule = _schedule(task, outcome.choice)
    if outcome.reached or task.target is None:
        return schedule
    needed = None if outcome.needed is None else sufficient(task.cost(outcome.needed.tolist()))
    bits = _bits_affordable(task, strategy, task.target)
    shortfall = Shortfall(budget_needed=needed, bits_affordable=bits)
    outvoted = methods.outvoted(allocation, strategy)
    warning = out_of_reach(task) if outvoted else unreachable(task, shortfall)
    return replace(schedule, shortfall=shortfall, warnings=(*schedule.warnings, warning))


def _schedule(task: Task, choice: Choice) -> Schedule:
    shots = tuple(choice.shots.tolist())
    repaired = choice.continuous is not None and not whole_shots(choice.continuous).all()
    repair = Notice(
        code="kkt_repaired",
        message="Rounding the KKT solution down leaves a bit with no shot, so every bit was given "
        "at least one, within the budget. The optimal strategy needs no such repair.",
    )
    return Schedule(
        shots=shots,
        cost=task.cost(shots),
        failure=failure_of(shots, task.q, task.state.overlap),
        continuous=None if choice.continuous is None else tuple(choice.continuous.tolist()),
        gap=choice.gap,
        warnings=(repair,) if repaired else (),
    )


def _bits_affordable(task: Task, strategy: Method, target: float) -> int:
    """The most leading bits, fewer than were asked for, that reach the target."""

    def out_of_reach(bits: int) -> bool:
        allocation = Allocation.of(task.leading(bits), hurried=task.bits > _HURRY_ABOVE_BITS)
        return not methods.can_reach(allocation, strategy, task.budget, target)

    return bisect_left(range(1, task.bits), True, key=out_of_reach)


def unreachable(task: Task, shortfall: Shortfall) -> Notice:
    if shortfall.budget_needed is None:
        cure = f"No budget reaches it with at most {task.most_shots(1)} shots a bit"
    else:
        cure = f"A budget of {shortfall.budget_needed} would reach it"
    bits = shortfall.bits_affordable
    fewer = f"Asking for {bits} bit{'s' * (bits != 1)}" if bits else "No number of bits"
    goal = "" if any(task.q) else f" of landing within 2^-{task.bits}"
    return Notice(
        code="target_unreachable",
        message=f"This plan misses the target {task.target}{goal}. {cure}. "
        f"{fewer} would reach it as things stand.",
    )


def out_of_reach(task: Task) -> Notice:
    return Notice(
        code="target_unreachable",
        message=f"No number of votes can promise the target {task.target} from a state of overlap "
        f"{task.state.overlap:.4g}, as its other levels may outvote the wanted one.",
    )


def comparison(task: Task, budget: Fraction) -> dict[str, Alternative]:
    """What equal shots and the paper's schedule make of `budget`."""
    if budget < minimum_budget(task):
        # `bayesian` can run on less than one shot a bit; no fixed schedule can.
        return {}
    same_money = replace(task, budget=budget, target=None)

    def alternative(strategy: Method) -> Alternative:
        other = _planned(same_money, strategy)
        return Alternative(
            shots=list(other.shots), cost=as_number(other.cost), failure=other.failure
        )

    return {"uniform": alternative("uniform"), "kkt": alternative("kkt")}


def curve(task: Task, strategy: Method, points: int = 12) -> list[CurvePoint]:
    """Failure against budget: the plan itself, and from a quarter to four times its cost, or on
    to the budget that its target needs. `manual` has no other schedules, so shows `optimal`."""
    return list(_curve(task, "optimal" if strategy == "manual" else strategy, points))


@lru_cache(maxsize=64)
def _curve(task: Task, strategy: Method, points: int) -> tuple[CurvePoint, ...]:
    least = minimum_budget(task)
    if task.budget is None and task.target is None:
        task = replace(task, budget=4 * least)
    plan = _planned(task, strategy)
    needed = (plan.shortfall and plan.shortfall.budget_needed) or 0
    ends = float(max(plan.cost / 4, least)), max(4 * float(plan.cost), 1.25 * needed)
    allocation = Allocation.of(task, hurried=True)
    failures = {plan.cost: plan.failure}
    for spot in np.geomspace(*ends, max(points // (1 + task.bits // 24), 2)):
        if (budget := max(exact(f"{spot:.3g}"), least)) not in failures:
            shots = methods.choose(allocation, strategy, budget, None).choice.shots
            failures[budget] = failure_of(shots.tolist(), task.q, task.state.overlap)
    return tuple(
        CurvePoint(budget=sufficient(budget), failure=failures[budget])
        for budget in sorted(failures)
    )


def regime_of(task: Task, budget: Fraction) -> Literal["abundant", "scarce"]:
    """The paper's regime for what `budget` leaves once the submissions are paid for."""
    spare = budget - task.per_submission * task.bits
    return regime_for(np.array(task.per_shot, dtype=float), float(spare))


def replan(
    task: Task,
    strategy: Method,
    planned_shots: Sequence[int],
    settled_shots: Mapping[int, int],
    remaining: Fraction,
) -> tuple[int, ...] | None:
    """The whole schedule, with the bits not in `settled_shots` planned again for `remaining`.

    None if that does not buy one shot for each. `manual` shots only ever shrink, in proportion.
    """
    allocation = Allocation.of(task)
    if strategy == "manual":
        allocation = replace(allocation, high=np.array(planned_shots))
    allocation = allocation.pinning(settled_shots)
    budget = remaining + sum(task.bit_price(k, shots) for k, shots in settled_shots.items())
    if len(settled_shots) == task.bits:
        return tuple(allocation.low.tolist())
    if task.cost(allocation.low.tolist()) > budget:
        return None
    target = None if strategy == "manual" else task.target
    return tuple(methods.choose(allocation, strategy, budget, target).choice.shots.tolist())
