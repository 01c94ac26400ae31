"""How many shots each bit should get, and how often the answer is then right.

Plain functions of plain lists, which run k = 1..L, most significant bit first. Beside such a list,
one number for `q` stands for all bits. docs/planning.md derives the method.
"""

from ipea.planning.costs import exponential_cost, polynomial_cost
from ipea.planning.options.lists import OptionSchedule, plan_options
from ipea.planning.paper import (
    decay_rates,
    equal_spend_shots,
    exponential_shots,
    lower_surrogate_shots,
    polynomial_shots,
    regime,
    rule_of_thumb_shots,
    success_bounds,
    upper_surrogate_shots,
)
from ipea.planning.probabilities import (
    any_bit_failure,
    log_any_bit_failure,
    output_distribution,
    tolerance_failure,
)
from ipea.planning.schedules import Schedule
from ipea.planning.shots import plan_shots

__all__ = [
    "OptionSchedule",
    "Schedule",
    "any_bit_failure",
    "decay_rates",
    "equal_spend_shots",
    "exponential_cost",
    "exponential_shots",
    "log_any_bit_failure",
    "lower_surrogate_shots",
    "output_distribution",
    "plan_options",
    "plan_shots",
    "polynomial_cost",
    "polynomial_shots",
    "regime",
    "rule_of_thumb_shots",
    "success_bounds",
    "tolerance_failure",
    "upper_surrogate_shots",
]
