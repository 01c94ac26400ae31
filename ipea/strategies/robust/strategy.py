"""What `robust` promises and refuses."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate

import numpy as np

from ipea.core.amounts import as_number, sufficient
from ipea.core.rounds import Circuit, History, Measured, Round, Verdict
from ipea.core.task import State, Task
from ipea.documents.base import Notice
from ipea.errors import InputError
from ipea.strategies.base import Forecast, Policy, Strategy
from ipea.strategies.robust import play, tuning
from ipea.strategies.robust.ladder import Design, Ladder

# A plan that fails more often than this is better spent on fewer bits.
_HOPELESS = 0.75
# As many are then read as can be with this failure.
_USEFUL = 0.05
# Where the wanted level stands out too little for any promise, the shots are chosen for this state.
_HOPED_FOR = State(overlap=0.65)


class Robust(Strategy):
    name = "robust"
    summary = "Every circuit in one submission: best where each submission is dear or must queue."
    # The answer is a double, and has to be placed well within its last bit.
    max_bits = 48

    def check(self, task: Task) -> None:
        super().check(task)
        if task.budget is not None and task.budget < _minimum_budget(task):
            minimum = sufficient(_minimum_budget(task))
            message = (
                f"{as_number(task.budget)} is too little for a useful answer of {task.bits} bits; "
                f"the minimum is {minimum}. Raise the budget or ask for fewer bits"
            )
            raise InputError("budget", message, code="budget_too_small", minimum_budget=minimum)

    def forecast(self, task: Task) -> Forecast:
        self.check(task)
        return _forecast(task)

    def next_round(self, task: Task, policy: Policy, history: History) -> Round | Verdict | None:
        return play.next_round(task, policy, history)

    def departures(self, task: Task, policy: Policy, counts: Measured) -> tuple[Notice, ...]:
        planned = sum(rung["circuits"] * rung["shots"] for rung in policy["rungs"])
        ran = sum(each.shots for each in counts)
        if ran >= planned:
            return ()
        message = (
            f"Only {ran:,} of the {planned:,} shots planned were run. For those, "
            f"outside_tolerance is {_failure(task, policy, counts):.3g}."
        )
        return (Notice(code="replanned", message=message),)


def _minimum_budget(task: Task) -> Fraction:
    """A pair of shots a bit, or four of the bit before where cheaper; the last two need none."""
    prices = accumulate(
        task.per_shot[: max(task.bits - 2, 1)], lambda last, own: min(4 * last, own)
    )
    return task.per_submission + 2 * sum(prices)


@lru_cache(maxsize=256)
def _forecast(task: Task) -> Forecast:
    aimed = task
    while True:
        design = _design(aimed)
        policy = play.policy_of(design)
        rounds = play.rounds_of(task, policy, seed=0)
        cost = sum(map(task.price, rounds), Fraction(0))
        if task.budget is None or cost <= task.budget:
            break
        # The limits left rounds part empty, so there are more of them than the search allowed for.
        cut = min(task.budget / cost, Fraction(99, 100))
        aimed = replace(task, budget=Fraction(design.price) * cut)

    circuits = [circuit for round_ in rounds for circuit in round_]
    failure = _failure(task, policy, circuits)
    shots = [0] * task.bits
    for circuit in circuits:
        shots[circuit.k - 1] += circuit.shots
    reached = task.target is None or failure <= 1 - task.target
    return Forecast(
        policy=policy,
        budget=cost if task.budget is None else task.budget,
        shots=tuple(shots),
        cost=cost,
        rounds=len(rounds),
        outside_tolerance=failure,
        any_bit=None,
        method="exact",
        reached=reached,
        warnings=() if reached else (_unreachable(task, failure),),
        powers=tuple(rung["power"] for rung in policy["rungs"]),
    )


def _design(task: Task) -> Design:
    """Where the task as it stands is hopeless, the design for one that is not."""
    if (design := tuning.choose(task)).failure <= _HOPELESS:
        return design
    if task.state.overlap < _HOPED_FOR.overlap:
        return _design(replace(task, state=_HOPED_FOR))
    fewer = task.leading(tuning.most_bits(task, _USEFUL))
    if fewer.bits == 1:
        fewer = replace(fewer, budget=_minimum_budget(fewer))
    return tuning.choose(replace(fewer, target=1 - _USEFUL))


def _failure(task: Task, policy: Policy, circuits: Iterable[Circuit]) -> float:
    """The chance of landing outside the tolerance. Each bit that is not read is a guess."""
    shots = dict.fromkeys((rung["power"] for rung in policy["rungs"]), 0)
    for circuit in circuits:
        shots[circuit.power] += circuit.shots
    bits: int = policy["bits"]
    bound = Ladder(task.leading(bits), list(shots)).failure(np.array([*shots.values()], float))
    if bits < task.bits:
        bound = 1 - (1 - bound) / 2 ** (task.bits - bits)
    return min(bound, 1 - 2.0 ** (1 - task.bits))


def _unreachable(task: Task, failure: float) -> Notice:
    def reaches(state: State) -> bool:
        unbounded = replace(task, budget=None, state=state)
        return tuning.choose(unbounded).failure <= 1 - (task.target or 0)

    if task.budget is not None and reaches(task.state):
        cure = "Raise the budget or ask for fewer bits"
    elif task.state.overlap < 1 and reaches(State()):
        cure = "The state's other levels stand in the way; use the spectrum strategy"
    else:
        cure = "No budget would reach it under this noise and these limits; ask for fewer bits"
    message = (
        f"This plan lands within 2^-{task.bits} with probability {1 - failure:.6g}, short of the "
        f"target {task.target}. {cure}."
    )
    return Notice(code="target_unreachable", message=message)
