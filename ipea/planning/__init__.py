"""How many shots each bit should get, and how often the answer is then right.

These are plain functions of plain lists, which run k = 1..L, most significant bit first. "The
paper" is Mahindrakar and Chatterjee, *Optimal Resource Scaling for Early Fault-Tolerant Iterative
Quantum Phase Estimation under Cost–Error Tradeoffs*. docs/planning.md explains the method.

To follow the planning of a schedule, read the modules in this order. Each imports only later ones.

    shots                           `plan_shots` and `plan_options`, which make a task of lists
    options                         which option each bit takes, if it has several
    schedules                       a task's schedule, with its shortfall and warnings
    methods, paper                  which solver each method uses; the paper's closed forms
    optimal, tolerance, rounding    the three solvers
    allocation                      the problem that they solve, in whole units of money
    knapsack, failure               the search that two of them share; how often a schedule fails
    mixture                         votes on a start state that is not an eigenstate
    votes                           how often one vote is wrong

`arguments` checks the public functions' arguments, and `figure` draws a plan.
"""

from ipea.planning.failure import (
    any_bit_failure,
    log_any_bit_failure,
    output_distribution,
    tolerance_failure,
)
from ipea.planning.paper import (
    decay_rates,
    equal_spend_shots,
    exponential_cost,
    exponential_shots,
    lower_surrogate_shots,
    polynomial_cost,
    polynomial_shots,
    regime,
    rule_of_thumb_shots,
    success_bounds,
    upper_surrogate_shots,
)
from ipea.planning.schedules import Schedule
from ipea.planning.shots import OptionSchedule, plan_options, plan_shots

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
