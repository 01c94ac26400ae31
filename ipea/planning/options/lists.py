"""Options and shots from plain lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import Any

from ipea.core.limits import MAX_SHOTS
from ipea.core.task import Task
from ipea.planning.methods import Method
from ipea.planning.options.choice import (
    Search,
    choose_options,
    joint_shortfall,
    menus_of,
    restated,
)
from ipea.planning.schedules import Schedule, plan_schedule
from ipea.planning.shots import plain_task
from ipea.spec.base import Spec
from ipea.spec.options import Options, OptionSpec, Qubits


@dataclass(frozen=True, slots=True, kw_only=True)
class OptionSchedule(Schedule):
    """`options` holds each bit's choice, as a place in its list, counted from 0."""

    options: tuple[int, ...]


class _Arguments(Spec):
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
    """As `plan_shots`, but each bit also chooses among options: (per_shot, q) or
    (per_shot, q, qubits), or mappings with those names. `max_qubits` removes the larger ones.

    >>> plain, mitigated = (1, 0.6), (3, 0.2)
    >>> plan_options([[plain, mitigated], [(2, 0.2), (8, 0.1)]], target=0.99).options
    (1, 0)
    """
    given = _Arguments.read({"options": _named(options), "max_qubits": max_qubits})
    menus = menus_of(given.options, given.max_qubits)
    search: Search = "tolerance" if strategy == "tolerance" else "optimal"
    goal = plain_task([1] * len(menus), 0, budget, target, strategy, per_submission, max_shots)
    chosen = choose_options(menus, goal, search)
    schedule = plan_schedule(chosen.task, strategy)

    def needed(task: Task) -> Fraction | None:
        open_ended = plan_schedule(task, strategy)
        return None if open_ended.shortfall else open_ended.cost

    if schedule.shortfall is not None:
        shortfall = joint_shortfall(menus, goal, search, needed)
        warnings = restated(schedule.warnings, chosen.task, shortfall)
        schedule = replace(schedule, shortfall=shortfall, warnings=warnings)
    if schedule.gap is not None:
        schedule = replace(schedule, gap=max(schedule.gap, chosen.gap))
    found = {field.name: getattr(schedule, field.name) for field in fields(schedule)}
    return OptionSchedule(**found, options=chosen.options)


def _named(options: Any) -> Any:
    """Tuples and arrays as mappings. What is neither is left for the spec to refuse."""

    def listed(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else value

    def named(option: Any) -> Any:
        if isinstance(option := listed(option), list | tuple) and 2 <= len(option) <= 4:
            return dict(zip(OptionSpec.model_fields, option, strict=False))
        return option

    if not isinstance(options := listed(options), list | tuple):
        return options
    menus = map(listed, options)
    return [list(map(named, menu)) if isinstance(menu, list | tuple) else menu for menu in menus]
