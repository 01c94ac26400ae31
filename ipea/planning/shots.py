"""The public functions that plan a schedule from plain lists and numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import Any, get_args

from ipea.core.amounts import exact
from ipea.core.limits import MAX_SHOTS, Limits
from ipea.core.task import Task
from ipea.errors import InputError
from ipea.planning.arguments import PerBit, checked, per_bit
from ipea.planning.methods import Method
from ipea.planning.options.choice import (
    Search,
    choose_options,
    joint_shortfall,
    option_lists,
    restated,
)
from ipea.planning.schedules import Schedule, plan_schedule
from ipea.spec.base import Spec
from ipea.spec.options import Options, OptionSpec, Qubits

_PLANNED = tuple(name for name in get_args(Method) if name != "manual")


def plan_shots(
    per_shot: Sequence[float],
    q: PerBit,
    budget: float | None = None,
    *,
    target: float | None = None,
    strategy: Method = "optimal",
    per_submission: float = 0,
    max_shots: int = MAX_SHOTS,
) -> Schedule:
    """The best whole shots within `budget`, or the cheapest that succeed with probability `target`.

    Bit k is decided by a majority vote of N_k shots, and a schedule costs Σ_k (w_k·N_k +
    per_submission). Success means that every bit of an L-bit phase is right (see
    `any_bit_failure`). For `tolerance`, or if no bit is noisy, it means landing within 2^-L of a
    uniformly drawn phase (see `tolerance_failure`).

    Args:
        per_shot: w_k, the price of one shot of each bit, most significant first.
        q: The depolarising noise q_k of each bit, with 0 ≤ q_k < 1, or one number for all bits.
        budget: W, the most that may be spent, in the unit of the prices.
        target: The probability of success to reach, such as 0.99. Give it, `budget` or both.
        strategy: `"optimal"` or `"tolerance"` to search for the best schedule, `"kkt"` for
            `lower_surrogate_shots` rounded down, `"rule_of_thumb"` for `rule_of_thumb_shots`
            rounded down, or `"uniform"` for equal shots.
        per_submission: A fee that is paid once for each bit, whatever its shots.
        max_shots: The most shots that any one bit may have.

    Returns:
        A `Schedule`. If the target is out of reach, it is the best one within the budget, and its
        `shortfall` says what would reach the target.

    Raises:
        InputError: If an argument is out of range, the lists differ in length, neither `budget` nor
            `target` is given, or the budget does not cover one shot of each bit.

    Example:
        >>> plan_shots([1, 2, 4, 8], q=0.2, budget=100).shots
        (13, 9, 7, 5)
        >>> plan_shots([1, 2, 4, 8], q=0.2, target=0.999).cost
        Fraction(167, 1)
    """
    task = _checked_task(per_shot, q, budget, target, strategy, per_submission, max_shots)
    return plan_schedule(task, strategy)


@dataclass(frozen=True, slots=True, kw_only=True)
class OptionSchedule(Schedule):
    """A `Schedule` together with the option that each bit takes. `plan_options` returns one.

    Attributes:
        options: Each bit's option, as its place in that bit's list, counted from 0. The other
            attributes are those of `Schedule`, at these options' prices and noise.

    Example:
        >>> schedule = plan_options([[(1, 0.6), (3, 0.2)]], budget=9)
        >>> schedule.options, schedule.shots
        ((1,), (3,))
    """

    options: tuple[int, ...]


class _OptionArguments(Spec):
    options: Options
    max_qubits: Qubits | None


def plan_options(
    options: Sequence[Sequence[Mapping[str, Any] | Sequence[float]]],
    budget: float | None = None,
    *,
    target: float | None = None,
    strategy: Method = "optimal",
    max_qubits: int | None = None,
    per_submission: float = 0,
    max_shots: int = MAX_SHOTS,
) -> OptionSchedule:
    """As `plan_shots`, but each bit also chooses among options of different price and noise.

    An option might be a code distance or an error mitigation. If bit k takes option j, its shots
    cost w_kj each and have noise q_kj.

    Args:
        options: For each bit, most significant first, a list of options. Each is `(per_shot, q)`,
            `(per_shot, q, qubits)`, or a mapping with those names.
        budget: W, the most that may be spent, in the unit of the prices.
        target: The probability of success to reach, such as 0.99. Give it, `budget` or both.
        strategy: As in `plan_shots`. `"kkt"`, `"rule_of_thumb"` and `"uniform"` run on the options
            that suit `"optimal"`.
        max_qubits: Options that need more qubits than this are left out.
        per_submission: A fee that is paid once for each bit, whatever its shots.
        max_shots: The most shots that any one bit may have.

    Returns:
        An `OptionSchedule`. Its `shortfall`, if any, allows for choosing other options.

    Raises:
        InputError: As `plan_shots` does, and if `max_qubits` leaves a bit no option, or is given
            though no option states its qubits.

    Example:
        >>> plain, mitigated = (1, 0.6), (3, 0.2)
        >>> plan_options([[plain, mitigated], [(2, 0.2), (8, 0.1)]], target=0.99).options
        (1, 0)
    """
    given = _OptionArguments.read({"options": _named(options), "max_qubits": max_qubits})
    lists = option_lists(given.options, given.max_qubits)
    search: Search = "tolerance" if strategy == "tolerance" else "optimal"
    goal = _checked_task([1] * len(lists), 0, budget, target, strategy, per_submission, max_shots)
    chosen = choose_options(lists, goal, search)
    schedule = plan_schedule(chosen.task, strategy)

    def needed(task: Task) -> Fraction | None:
        unlimited = plan_schedule(task, strategy)
        return None if unlimited.shortfall else unlimited.cost

    if schedule.shortfall is not None:
        shortfall = joint_shortfall(lists, goal, search, needed)
        warnings = restated(schedule.warnings, chosen.task, shortfall)
        schedule = replace(schedule, shortfall=shortfall, warnings=warnings)
    if schedule.gap is not None:
        schedule = replace(schedule, gap=max(schedule.gap, chosen.gap))
    found = {field.name: getattr(schedule, field.name) for field in fields(schedule)}
    return OptionSchedule(**found, options=chosen.options)


def _named(options: Any) -> Any:
    """The options with tuples and arrays turned into mappings. The spec refuses anything else."""

    def listed(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else value

    def named(option: Any) -> Any:
        if isinstance(option := listed(option), list | tuple) and 2 <= len(option) <= 4:
            return dict(zip(OptionSpec.model_fields, option, strict=False))
        return option

    if not isinstance(options := listed(options), list | tuple):
        return options
    lists = map(listed, options)
    return [list(map(named, row)) if isinstance(row, list | tuple) else row for row in lists]


def _checked_task(
    per_shot: Sequence[float],
    q: PerBit,
    budget: float | None,
    target: float | None,
    strategy: Method,
    per_submission: float,
    max_shots: int,
) -> Task:
    """The task that a public function's arguments describe, once they are checked."""
    if strategy not in _PLANNED:
        raise InputError("strategy", f"must be one of {', '.join(_PLANNED)}")
    if budget is None and target is None:
        raise InputError("budget", "give a budget, a target or both", code="missing_field")
    prices = per_bit("per_shot", per_shot)
    return Task(
        per_shot=tuple(map(exact, prices)),
        q=tuple(map(float, per_bit("q", q, len(prices)))),
        budget=None if budget is None else exact(checked("budget", budget)),
        target=None if target is None else checked("target", target),
        per_submission=exact(checked("per_submission", per_submission)),
        limits=Limits(shots=checked("max_shots", max_shots)),
    )
