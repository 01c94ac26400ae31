"""What each fixed strategy does with a budget, a target or both."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ipea.planning import failure, optimal, tolerance
from ipea.planning.allocation import Allocation, Choice
from ipea.planning.binomial import Ints, quorum_of
from ipea.planning.families import Family, kkt_shape, proportional_shape, rates
from ipea.spec import FixedStrategy


@dataclass(frozen=True, slots=True, eq=False)
class Outcome:
    """Where the target is not `reached`, `needed` is the cheapest schedule that would, if any."""

    choice: Choice
    reached: bool = True
    needed: Ints | None = None


def choose(
    allocation: Allocation, strategy: FixedStrategy, budget: Fraction | None, target: float | None
) -> Outcome:
    """The cheapest schedule that reaches `target` within `budget`, or else the best within it."""
    money = allocation.cost(allocation.high) if budget is None else allocation.money(budget)
    if target is None:
        return Outcome(_best_within(allocation, strategy, money))
    needed = _cheapest(allocation, strategy, target)
    if needed and allocation.cost(needed.shots) <= money:
        return Outcome(needed)
    best = _best_within(allocation, strategy, money)
    # A search that stops short of proof can miss a schedule that only just fits.
    measure = failure.outside_tolerance if _lands(allocation, strategy) else failure.any_bit
    if measure(quorum_of(best.shots), allocation.q) <= 1 - target:
        return Outcome(best)
    return Outcome(best, reached=False, needed=needed.shots if needed else None)


def _lands(allocation: Allocation, strategy: FixedStrategy) -> bool:
    """Without noise one shot gets every bit right, so the aim becomes landing within 2^-L."""
    return strategy == "tolerance" or not allocation.q.any()


def _cheapest(allocation: Allocation, strategy: FixedStrategy, target: float) -> Choice | None:
    if strategy != "uniform" and _lands(allocation, strategy):
        choice = tolerance.cheapest(allocation, target)
        return choice and _labelled(_noiseless(choice, strategy), strategy)
    if strategy == "optimal":
        return optimal.cheapest(allocation, target)
    choice = _family(allocation, strategy).cheapest(target)
    return choice and _labelled(choice, strategy)


def _best_within(allocation: Allocation, strategy: FixedStrategy, money: int) -> Choice:
    if strategy == "manual" and money >= allocation.cost(allocation.high):
        return Choice(allocation.high)
    if strategy in ("uniform", "manual"):
        return _labelled(_family(allocation, strategy).best_within(money), strategy)
    if _lands(allocation, strategy):
        return _labelled(_noiseless(tolerance.best_within(allocation, money), strategy), strategy)
    if strategy == "optimal":
        choice = optimal.best_within(allocation, money)
    else:
        choice = _labelled(_family(allocation, strategy).best_within(money), strategy)
    if allocation.q.all():
        return choice
    # What is left buys nothing more by the paper's measure; it can still help a real phase.
    noisy = {k: int(n) for k, n in enumerate(choice.shots, 1) if allocation.q[k - 1]}
    return replace(choice, shots=tolerance.best_within(allocation.pinning(noisy), money).shots)


def _family(allocation: Allocation, strategy: FixedStrategy) -> Family:
    match strategy:
        case "kkt":
            shape = kkt_shape(allocation.price.astype(float), allocation.q)
        case "rule_of_thumb":
            shape = proportional_shape(1 / rates(allocation.q))
        case "manual":
            shape = proportional_shape(allocation.high.astype(float))
        case _:
            shape = proportional_shape(np.ones(len(allocation.q)))
    return Family(allocation, shape)


def _noiseless(choice: Choice, strategy: FixedStrategy) -> Choice:
    """With no noise any schedule is optimal, and the KKT solution is no shots at all."""
    gap = 0.0 if strategy == "optimal" else None
    return Choice(choice.shots, gap, continuous=np.zeros(len(choice.shots)), repaired=True)


def _labelled(choice: Choice, strategy: FixedStrategy) -> Choice:
    return choice if strategy == "kkt" else Choice(choice.shots, choice.gap)
