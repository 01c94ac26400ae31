"""Schedules that follow a rule with one dial: the paper's, its rule of thumb, and equal shots."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from ipea.planning.allocation import Allocation, Choice, allowed_hazard
from ipea.planning.binomial import Floats, Ints, decay_rates, quorum_of
from ipea.planning.tolerance import NEGLIGIBLE

# Real-valued shots for each bit, rising with the dial from about none to over any limit.
Shape = Callable[[float], Floats]
_DIAL = (-200.0, 110.0)


def kkt_shape(price: Floats, q: Floats) -> Shape:
    """N_k = ln(1 + c_k/(λ·w_k)) / c_k."""
    c = decay_rates(q)
    value = np.log(np.where(q > 0, c, 1)) - np.log(price)
    value -= value.max()
    # The dial stands for -ln λ, compressed where shots grow in proportion to that.
    return lambda dial: np.logaddexp(0, math.exp(dial) + dial + value) / c


def proportional_shape(weights: Floats) -> Shape:
    return lambda dial: math.exp(dial) * weights


def spending(shape: Shape, price: Floats, money: float) -> float:
    """The dial at which the real-valued shots cost `money`, or come nearest to it."""

    def excess(dial: float) -> float:
        return math.log(max(float(price @ shape(dial)) / money, 1e-300))

    low, high = _DIAL
    if excess(high) <= 0:
        return high
    return low if excess(low) >= 0 else float(brentq(excess, low, high, xtol=1e-15, maxiter=500))


@dataclass(frozen=True)
class Family:
    """A shape, rounded down to whole shots and kept within the allocation's limits.

    Where no bit is noisy, every bit is right anyway, and success is landing within 2^-L.
    """

    allocation: Allocation
    shape: Shape

    def limited(self, dial: float) -> Floats:
        return np.clip(self.shape(dial), self.allocation.low, self.allocation.high)

    def capped(self, dial: float) -> Floats:
        """The shape with no lower limit, as the paper has it, on the bits still to be decided."""
        low, high = self.allocation.low, self.allocation.high
        return np.clip(self.shape(dial), np.where(low > 1, low, 0), high)

    def shots(self, dial: float) -> Ints:
        return whole_shots(self.limited(dial))

    def best_within(self, money: int) -> Choice:
        price = self.allocation.price.astype(float)
        dial = spending(self.capped, price, money)
        choice = self.choice(dial)
        if not whole_shots(self.capped(dial)).all():
            dial = spending(self.limited, price, money)
        if self.allocation.cost(self.shots(dial)) > money:
            # Doubles cannot see a cheap shot beside a very dear one; whole units can.
            dial, _ = _crossing(lambda d: self.allocation.cost(self.shots(d)) > money, dial)
        shots = self.shots(dial)
        if self.allocation.noiseless and (enough := self.reaching(NEGLIGIBLE, dial)):
            shots = enough.shots
        return replace(choice, shots=shots)

    def cheapest(self, target: float) -> Choice | None:
        return self.reaching(-math.expm1(-allowed_hazard(target)), _DIAL[1])

    def reaching(self, allowed: float, top: float) -> Choice | None:
        allocation = self.allocation
        measure = allocation.outside_tolerance if allocation.noiseless else allocation.any_bit
        return self.first(lambda quorum: measure(quorum) <= allowed, top)

    def first(self, suffices: Callable[[Ints], bool], top: float = _DIAL[1]) -> Choice | None:
        """The least schedule, up to the dial `top`, whose quorums suffice."""
        reaches = cache(lambda quorum: suffices(np.frombuffer(quorum, np.int64)))

        def reached(dial: float) -> bool:
            return bool(reaches(quorum_of(self.shots(dial)).tobytes()))

        return self.choice(_crossing(reached, top)[1]) if reached(top) else None

    def choice(self, dial: float) -> Choice:
        continuous = self.capped(dial)
        return Choice(self.shots(dial), continuous=np.maximum(continuous, whole_shots(continuous)))


def whole_shots(shots: Floats) -> Ints:
    """Rounded down, but a root finder's 7.9999999999 is 8."""
    return np.floor(shots * (1 + 1e-12)).astype(np.int64)


def _crossing(passed: Callable[[float], bool], top: float) -> tuple[float, float]:
    """Dials just either side of where `passed`, which holds at `top`, becomes true."""
    low, high = _DIAL[0], top
    for _ in range(56):
        middle = (low + high) / 2
        low, high = (low, middle) if passed(middle) else (middle, high)
    return low, high
