"""From each bit's options and a goal to the option that each bit takes."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np

from ipea.core.amounts import exact, sufficient
from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.documents.plan import Shortfall
from ipea.errors import InputError
from ipea.planning import mixture, schedules
from ipea.planning.allocation import allowed_hazard
from ipea.planning.binomial import quorum_of, vote_failure
from ipea.planning.options import every_bit, landing
from ipea.planning.options.offers import offers_of
from ipea.spec.options import OptionSpec

# The two methods that search: for every bit right, and for landing within 2^-L.
Search = Literal["optimal", "tolerance"]
_BELOW_ONE = math.nextafter(1, 0)


@dataclass(frozen=True, slots=True)
class Option:
    """`index` is its place in the bit's list as that was given."""

    index: int
    per_shot: Fraction
    q: float


Menus: TypeAlias = tuple[tuple[Option, ...], ...]


@dataclass(frozen=True, slots=True)
class Selection:
    """An option for each bit, and the task at their prices and noise.

    `gap` is the most by which other options could do better, where that is certified.
    """

    options: tuple[int, ...]
    task: Task
    gap: float = 0.0


def menus_of(listed: Sequence[Sequence[OptionSpec]], max_qubits: int | None) -> Menus:
    """An option that states no qubits fits any machine."""
    if max_qubits is not None:
        if not any(option.qubits for menu in listed for option in menu):
            message = "has nothing to remove, as no option states its qubits; add those or drop it"
            raise InputError("max_qubits", message)
        require_qubits([min(o.qubits or 0 for o in menu) for menu in listed], max_qubits)
    return tuple(
        tuple(
            Option(index, exact(option.per_shot), option.q)
            for index, option in enumerate(menu)
            if max_qubits is None or (option.qubits or 0) <= max_qubits
        )
        for menu in listed
    )


def require_qubits(fewest: Sequence[int], most: int, field: str = "max_qubits") -> None:
    """`fewest` are the qubits of each bit's smallest option."""
    for k, needed in enumerate(fewest, 1):
        if needed > most:
            fewer = f", or ask for {k - 1} bits or fewer" if k > 1 else ""
            message = f"{most} leaves bit {k} no option; raise it to at least {max(fewest)}{fewer}"
            raise InputError(
                field, message, code="too_few_qubits", minimum_qubits=max(fewest), max_bits=k - 1
            )


def cheapest_options(menus: Menus, task: Task) -> Selection:
    return _selection(task, [min(menu, key=lambda o: (o.per_shot, o.q)) for menu in menus])


@lru_cache(maxsize=64)
def choose_options(menus: Menus, task: Task, search: Search) -> Selection:
    """The options of the cheapest schedule that reaches the target, or of the best in the budget.

    The task's own prices and noise are not read; its `shots`, if any, are kept.
    """
    menus, least = menus[: task.bits], cheapest_options(menus[: task.bits], task)
    ones = (1,) * task.bits
    if task.budget is not None and task.budget < least.task.cost(task.shots or ones):
        return least
    if task.target is not None:
        found = _search(menus, replace(task, budget=None), search)
        if task.budget is None:
            quietest = [min(menu, key=lambda o: (o.q, o.per_shot)) for menu in menus]
            return found or _selection(task, quietest)
        if found is not None and _cost(found.task, search) <= task.budget:
            return replace(found, task=replace(found.task, budget=task.budget))
    found = _search(menus, task, search)
    assert found is not None
    return found


def _cost(task: Task, search: Search) -> Fraction:
    return task.cost(task.shots) if task.shots else schedules.plan_schedule(task, search).cost


@lru_cache(maxsize=64)
def _search(menus: Menus, task: Task, search: Search) -> Selection | None:
    """Within the budget if there is one, and otherwise for the target."""
    prices = [[option.per_shot for option in menu] for menu in menus]
    noises = [_felt([option.q for option in menu], task.state.overlap, search) for menu in menus]
    most = min(task.limits.shots, task.limits.executions)
    if task.shots:
        # A whole vote is then the one shot to be bought.
        prices = [[w * n for w in row] for row, n in zip(prices, task.shots, strict=True)]
        noises = [
            (2 * vote_failure(quorum_of(n), np.array(row) / 2)).tolist()
            for row, n in zip(noises, task.shots, strict=True)
        ]
        most = 1
    budget = None if task.budget is None else task.budget - task.per_submission * task.bits
    offers, money = offers_of(prices, noises, most, budget)
    solver = every_bit if search == "optimal" else landing
    if money is None:
        assert task.target is not None
        found = solver.cheapest(offers, allowed_hazard(task.target))
    else:
        found = solver.best_within(offers, money)
    if found is None:
        return None
    picks = zip(menus, offers, found.options, strict=True)
    return _selection(task, [menu[offer.listed[i]] for menu, offer, i in picks], found.gap)


def _felt(q: list[float], overlap: float, search: Search) -> list[float]:
    """The noise that a vote is up against, the start state's other levels included."""
    outvoted = mixture.OUTVOTED if search == "tolerance" else mixture.OUTVOTED_IF_EXACT
    felt = mixture.vote_noise(np.array(q), overlap if overlap > outvoted else mixture.HOPED_FOR)
    return [min(float(each), _BELOW_ONE) for each in felt]


def _selection(task: Task, options: Sequence[Option], gap: float = 0.0) -> Selection:
    priced = replace(
        task,
        per_shot=tuple(option.per_shot for option in options),
        q=tuple(option.q for option in options),
    )
    return Selection(tuple(option.index for option in options), priced, gap)


def joint_shortfall(
    menus: Menus, task: Task, search: Search, needed: Callable[[Task], Fraction | None]
) -> Shortfall:
    """With the options chosen afresh for more money or fewer bits.

    `needed` gives the budget that reaches a task's target at its own prices, if any does.
    """

    def budget_for(bits: int) -> Fraction | None:
        open_ended = replace(task.leading(bits), budget=None)
        return needed(choose_options(menus, open_ended, search).task)

    def out_of_reach(bits: int) -> bool:
        budget = budget_for(bits)
        return budget is None or (task.budget is not None and budget > task.budget)

    whole = budget_for(task.bits)
    return Shortfall(
        budget_needed=None if whole is None else sufficient(whole),
        bits_affordable=bisect_left(range(1, task.bits), True, key=out_of_reach),
    )


def restated(warnings: Sequence[Notice], task: Task, shortfall: Shortfall) -> tuple[Notice, ...]:
    """The warnings, with the one about a missed target in this shortfall's figures."""
    missed = schedules.unreachable(task, shortfall)
    return tuple(missed if each.code == missed.code else each for each in warnings)
