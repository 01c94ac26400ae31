"""The margin kept on IBM's hardware, whose bill can pass our estimate."""

import math
from fractions import Fraction

from ipea.backends.base import Margin

_FACTOR = Fraction(11, 10)
MAX_SECONDS = Fraction(3 * 3600)


class TimeMargin(Margin):
    """A tenth and a second. A reservation is also `max_execution_time`, so it must be whole."""

    def reservation(self, estimate: Fraction) -> Fraction:
        return Fraction(math.ceil(estimate * _FACTOR + 1))

    def spendable(self, budget: Fraction) -> Fraction:
        return max(Fraction(0), Fraction(math.floor((budget - 2) / _FACTOR * 1000), 1000))

    def limit(self, allowed: Fraction) -> Fraction:
        return min(Fraction(math.floor(allowed)), MAX_SECONDS)

    def budget_for(self, estimate: Fraction) -> Fraction:
        return Fraction(math.ceil((estimate + Fraction(1, 1000)) * _FACTOR + 2))
