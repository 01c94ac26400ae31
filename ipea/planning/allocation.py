"""The choice that a strategy has to make, in whole units of money."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Self

import numpy as np

from ipea.planning.binomial import Floats, Ints
from ipea.planning.knapsack import Money
from ipea.task import Task


@dataclass(frozen=True, slots=True, eq=False)
class Allocation:
    """Bit k takes from `low[k-1]` to `high[k-1]` shots, each costing `price[k-1]` units.

    `unit` is what one unit is worth, and `overhead` is what the submissions cost.
    """

    price: Money
    q: Floats
    low: Ints
    high: Ints
    unit: Fraction
    overhead: Fraction

    @classmethod
    def of(cls, task: Task) -> Self:
        denominator = math.lcm(*(w.denominator for w in task.per_shot))
        scaled = [w.numerator * (denominator // w.denominator) for w in task.per_shot]
        common = math.gcd(*scaled)
        prices = [price // common for price in scaled]
        return cls(
            price=np.array(prices, np.int64 if sum(prices) * task.max_shots < 2**61 else object),
            q=np.array(task.q, dtype=float),
            low=np.ones(task.bits, np.int64),
            high=np.full(task.bits, task.max_shots, np.int64),
            unit=Fraction(common, denominator),
            overhead=task.per_submission * task.bits,
        )

    def pinning(self, shots: Mapping[int, int]) -> Self:
        """The same choice with the shots of some bits, keyed by k, already decided."""
        low, high = self.low.copy(), self.high.copy()
        for k, count in shots.items():
            low[k - 1] = high[k - 1] = count
        return replace(self, low=low, high=high)

    def cost(self, shots: Ints) -> int:
        return int(self.price @ shots)

    def money(self, budget: Fraction) -> int:
        """The units that `budget` leaves for shots, up to the most that could be spent."""
        return min(math.floor((budget - self.overhead) / self.unit), self.cost(self.high))


@dataclass(frozen=True, slots=True, eq=False)
class Choice:
    """A strategy's answer. `gap` is set where it is certified, and `continuous` for `kkt`."""

    shots: Ints
    gap: float | None = None
    continuous: Floats | None = None
    repaired: bool = False


def allowed_hazard(target: float) -> float:
    """The hazard that just reaches `target`; rounding must not cost a schedule that equals it."""
    return -math.log(target) * (1 + 1e-12)
