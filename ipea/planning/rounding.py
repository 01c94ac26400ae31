"""Schedules that round down a formula with one parameter t.

There are three formulas, here called *rules*:

    kkt              N_k = ln(1 + c_k/(λ·w_k))/c_k, where λ falls as t rises
    rule_of_thumb    N_k = e^t/c_k
    uniform          N_k = e^t

For a budget, t solves Σ_k w_k·N_k = W. For a target, bisection finds the least t whose rounded
schedule reaches it. A `manual` schedule that must shrink is scaled in the same way.

Source: the paper's sections "Lagrangian and KKT Conditions (General Formula)" for `kkt`, "Useful
practical guidelines" for the rule of thumb, and "Optimization Problem Formulation" for rounding
down.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from ipea.planning.allocation import NEGLIGIBLE_FAILURE, Allocation, ShotChoice, allowed_failure
from ipea.planning.votes import Floats, Ints, decay_rates, majority_threshold

# A rule gives each bit's real-valued shots. Over the parameter's range, they rise from almost none
# to more than any limit.
ShotRule = Callable[[float], Floats]
_PARAMETER_RANGE = (-200.0, 110.0)


def kkt_rule(price: Floats, q: Floats) -> ShotRule:
    """N_k = ln(1 + c_k/(λ·w_k)) / c_k."""
    c = decay_rates(q)
    value = np.log(np.where(q > 0, c, 1)) - np.log(price)
    value -= value.max()
    # Up to a constant, -ln λ = t + e^t. Then ln N_k is nearly linear in t for both small and large
    # budgets, which suits the root finder.
    return lambda parameter: np.logaddexp(0, math.exp(parameter) + parameter + value) / c


def proportional_rule(weights: Floats) -> ShotRule:
    return lambda parameter: math.exp(parameter) * weights


def parameter_for_cost(rule: ShotRule, price: Floats, money: float) -> float:
    """The parameter at which the real-valued shots cost `money`, or come nearest to it."""

    def excess(parameter: float) -> float:
        return math.log(max(float(price @ rule(parameter)) / money, 1e-300))

    low, high = _PARAMETER_RANGE
    if excess(high) <= 0:
        return high
    return low if excess(low) >= 0 else float(brentq(excess, low, high, xtol=1e-15, maxiter=500))


@dataclass(frozen=True)
class RoundedRule:
    """A rule, rounded down to whole shots and kept within the allocation's limits.

    If no bit is noisy, every bit is right anyway, so success means landing within 2^-L.
    """

    allocation: Allocation
    rule: ShotRule

    def clipped(self, parameter: float) -> Floats:
        return np.clip(self.rule(parameter), self.allocation.low, self.allocation.high)

    def continuous_shots(self, parameter: float) -> Floats:
        """The rule as the paper has it, which may give an undecided bit less than one shot."""
        low, high = self.allocation.low, self.allocation.high
        return np.clip(self.rule(parameter), np.where(low > 1, low, 0), high)

    def shots(self, parameter: float) -> Ints:
        return whole_shots(self.clipped(parameter))

    def best_within(self, money: int) -> ShotChoice:
        """The largest schedule within `money`. It is solved again if a bit would get no shot."""
        price = self.allocation.price.astype(float)
        parameter = parameter_for_cost(self.continuous_shots, price, money)
        choice = self.choice(parameter)
        if not whole_shots(self.continuous_shots(parameter)).all():
            parameter = parameter_for_cost(self.clipped, price, money)
        if self.allocation.cost(self.shots(parameter)) > money:
            # In floating point a cheap shot is lost beside a very expensive one, so the parameter
            # is found again with exact costs.
            parameter, _ = _bisect(lambda t: self.allocation.cost(self.shots(t)) > money, parameter)
        shots = self.shots(parameter)
        if self.allocation.noiseless and (enough := self.reaching(NEGLIGIBLE_FAILURE, parameter)):
            shots = enough.shots
        return replace(choice, shots=shots)

    def cheapest(self, target: float) -> ShotChoice | None:
        return self.reaching(allowed_failure(target), _PARAMETER_RANGE[1])

    def reaching(self, allowed: float, top: float) -> ShotChoice | None:
        """The smallest schedule, up to the parameter `top`, whose failure is at most `allowed`."""
        allocation = self.allocation
        measure = allocation.outside_tolerance if allocation.noiseless else allocation.any_bit
        return self.first(lambda threshold: measure(threshold) <= allowed, top)

    def first(
        self, suffices: Callable[[Ints], bool], top: float = _PARAMETER_RANGE[1]
    ) -> ShotChoice | None:
        """The smallest schedule, up to the parameter `top`, whose thresholds suffice."""
        reaches = cache(lambda threshold: suffices(np.frombuffer(threshold, np.int64)))

        def reached(parameter: float) -> bool:
            return bool(reaches(majority_threshold(self.shots(parameter)).tobytes()))

        return self.choice(_bisect(reached, top)[1]) if reached(top) else None

    def choice(self, parameter: float) -> ShotChoice:
        continuous = self.continuous_shots(parameter)
        return ShotChoice(
            self.shots(parameter), continuous=np.maximum(continuous, whole_shots(continuous))
        )


def whole_shots(shots: Floats) -> Ints:
    """The shots rounded down, except that a root finder's 7.9999999999999 counts as 8."""
    return np.floor(shots * (1 + 1e-12)).astype(np.int64)


def _bisect(passed: Callable[[float], bool], top: float) -> tuple[float, float]:
    """Parameters just below and above where `passed`, which holds at `top`, becomes true."""
    low, high = _PARAMETER_RANGE[0], top
    for _ in range(56):
        middle = (low + high) / 2
        low, high = (low, middle) if passed(middle) else (middle, high)
    return low, high
