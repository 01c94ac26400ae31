"""What each method of planning a schedule does with a budget, a target or both."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

import numpy as np

from ipea.planning import leads, mixture, optimal, tolerance
from ipea.planning.allocation import Allocation, Choice
from ipea.planning.binomial import Ints, decay_rates, quorum_of
from ipea.planning.families import Family, kkt_shape, proportional_shape
from ipea.planning.greedy import greedy

Method = Literal["optimal", "kkt", "rule_of_thumb", "uniform", "manual", "tolerance"]


@dataclass(frozen=True, slots=True, eq=False)
class Outcome:
    """Where the target is not `reached`, `needed` is the cheapest schedule that would, if any."""

    choice: Choice
    reached: bool = True
    needed: Ints | None = None


def choose(
    allocation: Allocation, strategy: Method, budget: Fraction | None, target: float | None
) -> Outcome:
    """The cheapest schedule that reaches `target` within `budget`, or else the best within it."""
    measure = (
        allocation.outside_tolerance if _aims_to_land(allocation, strategy) else allocation.any_bit
    )
    if outvoted(allocation, strategy):
        hoped = replace(allocation, overlap=mixture.HOPED_FOR, hurried=True)
        choice = choose(hoped, strategy, budget, target).choice
        return Outcome(choice, target is None or measure(quorum_of(choice.shots)) <= 1 - target)
    money = allocation.money(budget)
    needed = None if target is None else _cheapest(allocation, strategy, target)
    if needed and allocation.cost(needed.shots) <= money:
        return Outcome(_as_reported(needed, allocation, strategy))
    best = _as_reported(_best_within(allocation, strategy, money), allocation, strategy)
    # A search that stops short of proof can miss a schedule that only just fits.
    if target is None or measure(quorum_of(best.shots)) <= 1 - target:
        return Outcome(best)
    return Outcome(best, reached=False, needed=needed.shots if needed else None)


def can_reach(
    allocation: Allocation, strategy: Method, budget: Fraction | None, target: float
) -> bool:
    """As `choose(...).reached`, stopping as soon as that is known."""
    money = allocation.money(budget)
    if money < allocation.cost(allocation.low) or outvoted(allocation, strategy):
        return False
    if _searches_to_land(allocation, strategy):
        return tolerance.can_reach(allocation, money, target)
    if strategy == "optimal":
        return optimal.can_reach(allocation, money, target)
    needed = _family(allocation, strategy).cheapest(target)
    return needed is not None and allocation.cost(needed.shots) <= money


def outvoted(allocation: Allocation, strategy: Method) -> bool:
    """Whether the state's other levels can defeat the strategy's aim, however many the shots."""
    landing = _aims_to_land(allocation, strategy)
    return allocation.overlap <= (mixture.OUTVOTED if landing else mixture.OUTVOTED_IF_EXACT)


def _aims_to_land(allocation: Allocation, strategy: Method) -> bool:
    """Without noise one shot gets every bit right, so the aim becomes landing within 2^-L."""
    return strategy == "tolerance" or allocation.noiseless


def _searches_to_land(allocation: Allocation, strategy: Method) -> bool:
    return _aims_to_land(allocation, strategy) and strategy not in ("uniform", "manual")


def _cheapest(allocation: Allocation, strategy: Method, target: float) -> Choice | None:
    """For a mixture, with the leading bits as sure as its interval needs, where limits allow."""
    found = _reaching(allocation, strategy, target)
    if found is None or allocation.overlap == 1:
        return found
    every_bit_too = allocation.noiseless and strategy != "tolerance"

    def sure(quorum: Ints) -> bool:
        clear = leads.close_votes(quorum, allocation.noise, allocation.overlap) <= leads.MOST_CLOSE
        return clear and not (every_bit_too and allocation.any_bit(quorum) > 1 - target)

    quorum, low, high = map(quorum_of, (found.shots, allocation.low, allocation.high))
    if sure(quorum) or not sure(high):
        return found
    if strategy != "optimal" and not _searches_to_land(allocation, strategy):
        family = _family(allocation, strategy)
        return family.first(lambda more: bool((more >= quorum).all()) and sure(more)) or found
    if not every_bit_too:
        high[-2:] = low[-2:]
    _, least = greedy(np.log(allocation.price.astype(float)), allocation.q, low, high, sure)
    return _reaching(allocation.at_least(2 * least - 1), strategy, target) or found


def _reaching(allocation: Allocation, strategy: Method, target: float) -> Choice | None:
    if _searches_to_land(allocation, strategy):
        return tolerance.cheapest(allocation, target)
    if strategy == "optimal":
        return optimal.cheapest(allocation, target)
    return _family(allocation, strategy).cheapest(target)


def _best_within(allocation: Allocation, strategy: Method, money: int) -> Choice:
    if _searches_to_land(allocation, strategy):
        return tolerance.best_within(allocation, money)
    if strategy == "manual" and money >= allocation.cost(allocation.high):
        return Choice(allocation.high)
    if strategy == "optimal":
        choice = optimal.best_within(allocation, money)
    else:
        choice = _family(allocation, strategy).best_within(money)
    if allocation.q.all() or strategy in ("uniform", "manual"):
        return choice
    # What is left buys nothing more by the paper's measure; it can still help a real phase.
    noisy = {k: int(n) for k, n in enumerate(choice.shots, 1) if allocation.q[k - 1]}
    return replace(choice, shots=tolerance.best_within(allocation.pinning(noisy), money).shots)


def _family(allocation: Allocation, strategy: Method) -> Family:
    match strategy:
        case "kkt":
            shape = kkt_shape(allocation.price.astype(float), allocation.q)
        case "rule_of_thumb":
            shape = proportional_shape(1 / decay_rates(allocation.q))
        case "manual":
            shape = proportional_shape(allocation.high.astype(float))
        case _:
            shape = proportional_shape(np.ones(len(allocation.q)))
    return Family(allocation, shape)


def _as_reported(choice: Choice, allocation: Allocation, strategy: Method) -> Choice:
    """Only `optimal` has a gap, and only `kkt` a continuous solution.

    Without noise every schedule is optimal, and the KKT solution is no shots at all.
    """
    if strategy == "optimal":
        return Choice(choice.shots, choice.gap or 0.0)
    if strategy != "kkt":
        return Choice(choice.shots)
    return (
        replace(choice, continuous=np.zeros(len(choice.shots))) if allocation.noiseless else choice
    )
