"""IBM's prices and limits, from its guides "Job limits" and "Maximum execution time"."""

import math
from fractions import Fraction

from ipea.backends.tariff import Margin, Tariff
from ipea.core.limits import Limits

_FACTOR = Fraction(11, 10)
MAX_SECONDS = Fraction(3 * 3600)


class TimeMargin(Margin):
    """IBM's bill can pass our estimate, so a tenth more and one second are kept back.

    A reservation is also the job's `max_execution_time`, so it must be a whole number.
    """

    def reservation(self, estimate: Fraction) -> Fraction:
        return Fraction(math.ceil(estimate * _FACTOR + 1))

    def spendable(self, budget: Fraction) -> Fraction:
        return max(Fraction(0), Fraction(math.floor((budget - 2) / _FACTOR * 1000), 1000))

    def limit(self, allowed: Fraction) -> Fraction:
        return min(Fraction(math.floor(allowed)), MAX_SECONDS)

    def budget_for(self, estimate: Fraction) -> Fraction:
        return Fraction(math.ceil((estimate + Fraction(1, 1000)) * _FACTOR + 2))


MARGIN = TimeMargin()
TARIFF = Tariff("qpu_seconds", per_second=Fraction(1), per_submission=Fraction(2), margin=MARGIN)
MAX_TAG = 86
LIMITS = Limits(
    executions=10**7, gates=5 * 10**6, price=MARGIN.spendable(MAX_SECONDS), same_shots=True
)
