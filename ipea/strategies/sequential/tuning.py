"""The search for the playbook that reaches the goal for the least, under the budget's cap."""

import math
from fractions import Fraction

import numpy as np

from ipea.core.task import Task
from ipea.strategies.sequential.frontier import frontier
from ipea.strategies.sequential.menu import menus, with_clear_leads
from ipea.strategies.sequential.outcome import outside_tolerance
from ipea.strategies.sequential.rules import Playbook, Rule
from ipea.strategies.sequential.walk import Array

# What is kept for the bits to come: their mean spend, and this many times its rough spread.
_CAUTIONS = (0.6, 0.0, 1.5)
# Mean spends to try, as parts of a budget that is to be used in full.
_FILLS = (0.6, 0.72, 0.84, 0.96, 1.1)


def tune(task: Task, failure: float) -> tuple[Playbook, float]:
    """The cheapest playbook found that reaches `failure`, or else the surest, and its failure."""
    rules = menus(task, failure)
    for_interval = task.state.overlap < 1 and task.target is not None
    trades = frontier(task, with_clear_leads(task, rules) if for_interval else rules, failure)
    # By place on the frontier and playbook. One shot a bit is always within the budget.
    bare = Playbook.unshared((Rule.single(1),) * task.bits)
    tried = {(len(trades.cost) - 1 if for_interval else 0, bare): outside_tolerance(task, bare)}

    def attempt(index: int, caution: float = _CAUTIONS[0]) -> float:
        book = _funded(task, trades.rules(index), trades.further_rounds[index], caution)
        if book is None:
            return 1.0
        if (index, book) not in tried:
            tried[index, book] = outside_tolerance(task, book)
        return tried[index, book]

    def best() -> tuple[int, Playbook]:
        return min(tried, key=lambda key: (max(tried[key], failure), key[0]))

    budget = math.inf if task.budget is None else float(task.budget)
    limit = trades.costing(_FILLS[-1] * budget)
    # The cap adds to the frontier's failure, so aim lower by as much as each try falls short.
    index = trades.reaching(failure)
    for _ in range(5):
        if index > limit or (reached := attempt(index)) <= failure:
            break
        index = max(index + 1, trades.reaching(trades.failure[index] * failure / reached))
    if tried[best()] > failure:
        for fill in _FILLS:
            if attempt(trades.costing(fill * budget)) <= failure:
                break
        index = best()[0]
        for caution in _CAUTIONS[1:]:
            attempt(index, caution)
    return best()[1], tried[best()]


def _funded(
    task: Task, rules: tuple[Rule, ...], further_rounds: Array, caution: float
) -> Playbook | None:
    """The rules with the pool shared out, or None if their first rounds pass the budget."""
    book = Playbook.unshared(rules)
    if task.budget is None or book.dearest(task) <= task.budget:
        return book
    pool = task.budget - book.first_rounds(task, task.bits)
    if pool < 0:
        return None
    prices = [task.bit_price(k, rule.step) for k, rule in enumerate(rules, 1)]
    # A unit that divides the prices, where one is large enough, loses nothing to rounding.
    common = _common_divisor([p for p, r in zip(prices, rules, strict=True) if r.most > r.first])
    unit = common * max(1, math.ceil(pool / common / (16 * max(task.bits, 16))))
    units = int(pool / unit)

    steps = np.array([float(price / unit) for price in prices])
    most = np.ceil(steps * [len(rule.totals) - 1 for rule in rules])
    mean = steps * further_rounds
    spread = np.sqrt(np.cumsum(mean * (mean + steps)))
    wanted = np.minimum(mean + caution * np.diff(spread, prepend=0), most)
    # Where the pool cannot cover all that, the bit that runs first must not go without.
    wanted *= min(1, units / max(wanted[:-1].sum() + mean[-1], 1))
    kept = np.minimum(np.ceil(np.cumsum(np.maximum(wanted, most > 0))), units)
    kept[-1] = units
    return Playbook(rules, tuple(int(share) for share in np.diff(kept, prepend=0)), unit)


def _common_divisor(amounts: list[Fraction]) -> Fraction:
    scale = math.lcm(*(amount.denominator for amount in amounts))
    return Fraction(math.gcd(*(int(amount * scale) for amount in amounts)), scale)
