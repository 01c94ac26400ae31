"""How many shots each bit should get, and how often the answer is then right.

Plain functions of plain lists, which run k = 1..L, most significant bit first. One number for `q`
stands for all bits. docs/planning.md derives the method.
"""

from ipea.planning.costs import exponential_cost, polynomial_cost
from ipea.planning.probabilities import (
    any_bit_failure,
    log_any_bit_failure,
    output_distribution,
    tolerance_failure,
)

__all__ = [
    "any_bit_failure",
    "exponential_cost",
    "log_any_bit_failure",
    "output_distribution",
    "polynomial_cost",
    "tolerance_failure",
]
