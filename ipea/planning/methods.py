"""Which solver each method of planning uses, and what it does with a budget and a target.

    optimal                                `optimal`: the most often right in every bit
    tolerance                              `tolerance`: the most often within 2^-L
    kkt, rule_of_thumb, uniform, manual    `rounding`: a formula, rounded down

If no bit is noisy, every method aims at landing within 2^-L, and all but `uniform` and `manual` use
the `tolerance` solver for that.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

import numpy as np

from ipea.planning import mixture, optimal, tolerance
from ipea.planning.allocation import Allocation, ShotChoice
from ipea.planning.rounding import RoundedRule, kkt_rule, proportional_rule
from ipea.planning.votes import Ints, decay_rates, majority_threshold

Method = Literal["optimal", "kkt", "rule_of_thumb", "uniform", "manual", "tolerance"]


@dataclass(frozen=True, slots=True, eq=False)
class MethodResult:
    """A method's choice. If that misses the target, `needed` holds shots that reach it, if any."""

    choice: ShotChoice
    reached: bool = True
    needed: Ints | None = None


def choose(
    allocation: Allocation, method: Method, budget: Fraction | None, target: float | None
) -> MethodResult:
    """The cheapest schedule that reaches `target` within `budget`, or else the best within it."""
    landing = _aims_to_land(allocation, method)
    failure = allocation.outside_tolerance if landing else allocation.any_bit

    def reaches(choice: ShotChoice) -> bool:
        return target is None or failure(majority_threshold(choice.shots)) <= 1 - target

    if overlap_too_low(allocation, method):
        fallback = replace(allocation, overlap=mixture.FALLBACK_OVERLAP, approximate=True)
        choice = choose(fallback, method, budget, target).choice
        return MethodResult(choice, reaches(choice))
    money = allocation.money(budget)
    needed = None if target is None else _cheapest(allocation, method, target)
    if needed and allocation.cost(needed.shots) <= money:
        return MethodResult(_as_reported(needed, allocation, method))
    best = _as_reported(_best_within(allocation, method, money), allocation, method)
    # The search for the least cost is not always exact, so this one may still reach the target.
    if reaches(best):
        return MethodResult(best)
    return MethodResult(best, reached=False, needed=needed.shots if needed else None)


def can_reach(
    allocation: Allocation, method: Method, budget: Fraction | None, target: float
) -> bool:
    """Whether `choose` would reach the target. It stops as soon as that is known."""
    money = allocation.money(budget)
    if money < allocation.cost(allocation.low) or overlap_too_low(allocation, method):
        return False
    if _searches_to_land(allocation, method):
        return tolerance.can_reach(allocation, money, target)
    if method == "optimal":
        return optimal.can_reach(allocation, money, target)
    needed = _rounded_rule(allocation, method).cheapest(target)
    return needed is not None and allocation.cost(needed.shots) <= money


def overlap_too_low(allocation: Allocation, method: Method) -> bool:
    """Whether the state's other levels can defeat the method's aim, however many shots are run."""
    if _aims_to_land(allocation, method):
        return allocation.overlap <= mixture.MIN_OVERLAP
    return allocation.overlap <= mixture.MIN_OVERLAP_EXACT_PHASE


def _aims_to_land(allocation: Allocation, method: Method) -> bool:
    """Without noise one shot gets every bit right, so the aim becomes landing within 2^-L."""
    return method == "tolerance" or allocation.noiseless


def _searches_to_land(allocation: Allocation, method: Method) -> bool:
    return _aims_to_land(allocation, method) and method not in ("uniform", "manual")


def _cheapest(allocation: Allocation, method: Method, target: float) -> ShotChoice | None:
    """The cheapest schedule that reaches `target`, if any does.

    For a mixture, it must also make close votes rare (see `mixture`), if the limit on shots allows.
    """
    found = _reaching(allocation, method, target)
    if found is None or allocation.overlap == 1:
        return found
    # Without noise the search aimed at landing. But a mixture's bits can still be wrong, and for
    # every method except `tolerance` the target also bounds that.
    every_bit_too = allocation.noiseless and method != "tolerance"

    def decisive(threshold: Ints) -> bool:
        close = mixture.close_votes(threshold, allocation.noise, allocation.overlap)
        if close > mixture.MAX_CLOSE_VOTES:
            return False
        return not (every_bit_too and allocation.any_bit(threshold) > 1 - target)

    threshold, low, high = map(majority_threshold, (found.shots, allocation.low, allocation.high))
    if decisive(threshold) or not decisive(high):
        return found
    if method != "optimal" and not _searches_to_land(allocation, method):
        rule = _rounded_rule(allocation, method)
        return rule.first(lambda more: bool((more >= threshold).all()) and decisive(more)) or found
    if not every_bit_too:
        high[-2:] = low[-2:]
    log_price = np.log(allocation.price.astype(float))
    _, least = optimal.greedy(log_price, allocation.q, low, high, decisive)
    return _reaching(allocation.at_least(2 * least - 1), method, target) or found


def _reaching(allocation: Allocation, method: Method, target: float) -> ShotChoice | None:
    if _searches_to_land(allocation, method):
        return tolerance.cheapest(allocation, target)
    if method == "optimal":
        return optimal.cheapest(allocation, target)
    return _rounded_rule(allocation, method).cheapest(target)


def _best_within(allocation: Allocation, method: Method, money: int) -> ShotChoice:
    if _searches_to_land(allocation, method):
        return tolerance.best_within(allocation, money)
    if method == "manual" and money >= allocation.cost(allocation.high):
        return ShotChoice(allocation.high)
    if method == "optimal":
        choice = optimal.best_within(allocation, money)
    else:
        choice = _rounded_rule(allocation, method).best_within(money)
    if allocation.q.all() or method in ("uniform", "manual"):
        return choice
    # More shots of a noiseless bit cannot make an exact phase's bits more often right. They do
    # help any other phase to land within 2^-L, so those bits get the money that is left.
    noisy = {k: int(n) for k, n in enumerate(choice.shots, 1) if allocation.q[k - 1]}
    rest = tolerance.best_within(allocation.with_fixed_shots(noisy), money)
    return replace(choice, shots=rest.shots)


def _rounded_rule(allocation: Allocation, method: Method) -> RoundedRule:
    match method:
        case "kkt":
            rule = kkt_rule(allocation.price.astype(float), allocation.q)
        case "rule_of_thumb":
            rule = proportional_rule(1 / decay_rates(allocation.q))
        case "manual":
            rule = proportional_rule(allocation.high.astype(float))
        case _:
            rule = proportional_rule(np.ones(len(allocation.q)))
    return RoundedRule(allocation, rule)


def _as_reported(choice: ShotChoice, allocation: Allocation, method: Method) -> ShotChoice:
    """Only `optimal` has a gap, and only `kkt` a continuous solution.

    Without noise every schedule is optimal, and the KKT solution is no shots at all.
    """
    if method == "optimal":
        return ShotChoice(choice.shots, choice.gap or 0.0)
    if method != "kkt":
        return ShotChoice(choice.shots)
    if allocation.noiseless:
        return replace(choice, continuous=np.zeros(len(choice.shots)))
    return choice
