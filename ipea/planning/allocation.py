"""The choice that a strategy has to make, in whole units of money."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np

from ipea.core.task import Task
from ipea.planning import failure, mixture
from ipea.planning.binomial import Floats, Ints, quorum_of
from ipea.planning.knapsack import Money


@dataclass(frozen=True, eq=False)
class Allocation:
    """Bit k takes from `low[k-1]` to `high[k-1]` shots, each costing `price[k-1]` units.

    `unit` is what one unit is worth, and `overhead` is what the submissions cost. A `hurried`
    search settles for a schedule that is nearly the best. `noise` is the task's q.
    """

    price: Money
    noise: Floats
    low: Ints
    high: Ints
    unit: Fraction
    overhead: Fraction
    hurried: bool
    overlap: float = 1.0

    @classmethod
    def of(cls, task: Task, hurried: bool = False) -> Self:
        denominator = math.lcm(*(w.denominator for w in task.per_shot))
        scaled = [w.numerator * (denominator // w.denominator) for w in task.per_shot]
        common = math.gcd(*scaled)
        prices = [price // common for price in scaled]
        return cls(
            price=np.array(prices, np.int64 if sum(prices) * task.limits.shots < 2**61 else object),
            noise=np.array(task.q, dtype=float),
            low=np.ones(task.bits, np.int64),
            high=np.array([task.most_shots(1 << digit) for digit in range(task.bits)], np.int64),
            unit=Fraction(common, denominator),
            overhead=task.per_submission * task.bits,
            hurried=hurried,
            overlap=task.state.overlap,
        )

    @cached_property
    def q(self) -> Floats:
        """The noise that a vote is up against, the state's other levels included."""
        return mixture.vote_noise(self.noise, self.overlap)

    @property
    def noiseless(self) -> bool:
        return not self.noise.any()

    def any_bit(self, quorum: Ints) -> float:
        return failure.any_bit(quorum, self.q)

    def outside_tolerance(self, quorum: Ints) -> float:
        return failure.outside_tolerance(quorum, self.noise, self.overlap)

    def at_least(self, shots: Ints) -> Self:
        return replace(self, low=shots.clip(self.low, self.high))

    def pinning(self, shots: Mapping[int, int]) -> Self:
        """The same choice with the shots of some bits, keyed by k, already decided."""
        low, high = self.low.copy(), self.high.copy()
        for k, count in shots.items():
            low[k - 1] = high[k - 1] = count
        return replace(self, low=low, high=high)

    def cost(self, shots: Ints) -> int:
        return int(self.price @ shots)

    def money(self, budget: Fraction | None) -> int:
        """The units that `budget` leaves for shots, up to the most that could be spent."""
        most = self.cost(self.high)
        return most if budget is None else min((budget - self.overhead) // self.unit, most)


class Quorums:
    """Some bits of an allocation, in a given order, buying shots two at a time."""

    def __init__(self, allocation: Allocation, bits: Ints) -> None:
        self.allocation, self.bits = allocation, bits
        self.price, self.q = 2 * allocation.price[bits], allocation.q[bits]
        self.low, self.high = quorum_of(allocation.low[bits]), quorum_of(allocation.high[bits])
        self._fixed = allocation.cost(allocation.low) - int(self.price @ self.low)

    def cost(self, quorum: Ints) -> int:
        return self._fixed + int(self.price @ quorum)

    def affordable(self, quorum: Ints, money: int) -> Ints:
        """The most that each bit could have if the others kept `quorum`."""
        extra = np.minimum((money - self.cost(quorum)) // self.price, self.high - quorum)
        return quorum + np.asarray(extra, dtype=np.int64)

    def shots(self, quorum: Ints) -> Ints:
        shots = self.allocation.low.copy()
        shots[self.bits] += 2 * (quorum - self.low)
        return shots


@dataclass(frozen=True, slots=True, eq=False)
class Choice:
    """A strategy's answer. `gap` is set where it is certified, and `continuous` for `kkt`."""

    shots: Ints
    gap: float | None = None
    continuous: Floats | None = None


def allowed_hazard(target: float) -> float:
    """The hazard that just reaches `target`; rounding must not cost a schedule that equals it."""
    return -math.log(target) * (1 + 1e-12)
