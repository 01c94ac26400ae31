"""The margin kept on paid hardware, where a round's bill is known only afterwards."""

import math
from fractions import Fraction

_FACTOR = Fraction(11, 10)


def reservation(estimate: Fraction) -> int:
    """Seconds set aside for a round, and its `max_execution_time`, which must be whole."""
    return math.ceil(estimate * _FACTOR + 1)


def spendable(budget: Fraction) -> Fraction:
    """The largest estimate whose reservation is sure to fit in `budget`."""
    return max(Fraction(0), Fraction(math.floor((budget - 2) / _FACTOR * 1000), 1000))


def with_margin(estimate: Fraction) -> int:
    """A budget of which at least `estimate` is spendable."""
    return math.ceil((estimate + Fraction(1, 1000)) * _FACTOR + 2)
