"""The policy: when each vote stops, and how the bits share the money."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Self

from ipea.core.task import Task
from ipea.strategies.base import Policy


class Rule(NamedTuple):
    """One vote: `first` shots, then `step` a round, until a side is `lead` ahead.

    It takes `most` shots at most, a whole number of steps after the first round.
    """

    first: int
    step: int
    most: int
    lead: int

    @classmethod
    def single(cls, shots: int) -> Self:
        return cls(shots, shots, shots, 1)

    @property
    def totals(self) -> range:
        """The shots taken by the end of each round."""
        return range(self.first, self.most + 1, self.step)

    def needed(self, shots: int) -> int:
        """The lead that ends the vote. Near the end, one that cannot be overturned will do."""
        return 0 if shots >= self.most else min(self.lead, self.most - shots + 1)


@dataclass(frozen=True, slots=True)
class Playbook:
    """Per-bit tuples run k = 1..L.

    Every bit's first round is set aside at the start, and the rest of the budget pays for further
    rounds. That pool is counted in whole `unit`s, which gives a job few enough states to be
    forecast exactly. Bit k may draw on all of it but the `shares` of the bits still to come, so
    it has its own share and whatever was saved before it. With a `unit` of 0 the budget covers
    every rule to its end, and nothing is counted.
    """

    rules: tuple[Rule, ...]
    shares: tuple[int, ...]
    unit: Fraction

    @classmethod
    def unshared(cls, rules: tuple[Rule, ...]) -> Self:
        return cls(rules, (0,) * len(rules), Fraction(0))

    def draw(self, cost: Fraction) -> int:
        """The units that a bit takes from the pool, if its further rounds cost this much."""
        return math.ceil(cost / self.unit) if self.unit else 0

    def first_rounds(self, task: Task, bits: int) -> Fraction:
        """The price of the first rounds of bits 1..`bits`."""
        return task.cost([rule.first for rule in self.rules[:bits]])

    def dearest(self, task: Task) -> Fraction:
        """The price of running every rule to its end."""
        further = sum(len(rule.totals) - 1 for rule in self.rules)
        return task.cost([rule.most for rule in self.rules]) + further * task.per_submission

    def as_policy(self) -> Policy:
        columns = {name: [getattr(rule, name) for rule in self.rules] for name in Rule._fields}
        return {**columns, "share": list(self.shares), "unit": str(self.unit)}

    @classmethod
    def from_policy(cls, policy: Policy) -> Self:
        rules = map(Rule, *(policy[name] for name in Rule._fields))
        return cls(tuple(rules), tuple(policy["share"]), Fraction(policy["unit"]))
