"""The rules worth weighing for each bit, placed by Wald's approximation.

A vote on signal s that stops at lead h is wrong with odds exp(-x), where x = 2h·atanh(s), and
takes (h/s)·tanh(x/2) shots. That is rough, but it says where to look.
"""

import bisect
import math
from collections.abc import Iterator

import numpy as np

from ipea.core.task import Task
from ipea.planning import leads as clear
from ipea.planning import mixture
from ipea.strategies.sequential.rules import Rule
from ipea.strategies.sequential.walk import Array

# Every round is a submission and a commit. However cheap they are, a vote that may need more than
# _SINGLE_SHOTS is cut into about _LARGER_ROUNDS, or more if the backend takes few shots a round.
MOST_ROUNDS = 4096
_SINGLE_SHOTS = 160
_LARGER_ROUNDS = 32

# Sizes come from one ladder, so that bits alike share their walks.
_LADDER = sorted({round(1.19**rung) for rung in range(140)})


def menus(task: Task, failure: float) -> list[list[Rule]]:
    """Rules for bits 1..L, around those that reach `failure` or else use up the budget."""
    # The feedback of a bit is typically off by a quarter of the last bit's angle, or an eighth
    # of a turn at the worst; by more, where other levels can sway the last vote.
    overlap = task.state.overlap
    angles: Array = np.ldexp(1.0, np.arange(task.bits) - task.bits - 1)
    angles[-2:] = mixture.swayed_to(overlap) / 4
    signals = np.minimum(mixture.signal(np.array(task.q), overlap, angles), 1 - 1e-15)
    leads = _centres(task, signals, failure)
    return [
        sorted(set(_rules(task, k, float(signals[k - 1]), float(leads[k - 1]))))
        for k in range(1, task.bits + 1)
    ]


def with_clear_leads(task: Task, menus: list[list[Rule]]) -> list[list[Rule]]:
    """The menus with the leading bits' rules lengthened until their votes are seldom close."""
    q, overlap = np.array(task.q), task.state.overlap
    leads = clear.clear_leads(q, overlap, sharing=task.bits)
    needs = zip(leads, clear.least_shots(q, overlap), strict=True)

    def lengthened(k: int, rule: Rule, lead: int, shots: int) -> Rule:
        if rule.first >= shots or (rule.lead >= lead and rule.most >= shots):
            return rule
        if rule.first == rule.most:
            return _fitted(task, k, shots, shots, shots, lead)
        return _fitted(task, k, rule.first, rule.step, max(rule.most, shots), max(rule.lead, lead))

    leading = [
        sorted({lengthened(k, rule, int(lead), int(shots)) for rule in menus[k - 1]})
        for k, (lead, shots) in enumerate(needs, 1)
    ]
    return leading + menus[len(leading) :]


def _centres(task: Task, signals: Array, failure: float) -> Array:
    """The leads at which a little more money buys as much on each bit."""
    drift = np.arctanh(signals)
    full_round = task.per_submission / task.limits.shots
    prices = np.array([float(price + full_round) for price in task.per_shot])
    price_of_odds = prices / (signals * drift)
    money = math.inf if task.budget is None else float(task.budget - task.cost([0] * task.bits))
    low, high = -200.0, 200.0
    for _ in range(24):
        middle = (low + high) / 2
        odds = np.arcsinh(math.exp(middle) / price_of_odds)
        cost = np.sum(price_of_odds * odds / 2 * np.tanh(odds / 2))
        enough = cost > 0.8 * money or np.sum(np.log1p(np.exp(-odds))) < -math.log1p(-failure)
        low, high = (low, middle) if enough else (middle, high)
    # However cheap a bit is, its errors stop mattering once they are far below the others'.
    leads = np.minimum(odds, odds.min() + 8) / (2 * drift)
    most = task.most_shots(1) * _allowed_rounds(task)
    return np.asarray(np.minimum(leads, signals * most + math.sqrt(most)))


def _rules(task: Task, k: int, signal: float, centre: float) -> Iterator[Rule]:
    shots_a_submission = float(task.per_submission / task.per_shot[k - 1])
    yield Rule.single(1)
    # Either value of the last bit may do, so it can want far less than the others.
    lowest = (0.15 if k == task.bits else 0.55) * centre - 1
    for lead in (rung for rung in _LADDER if lowest < rung <= 1.6 * centre + 1.5):
        mean = lead / signal * math.tanh(lead * math.atanh(signal))
        # Overshooting by half a round balances the price of rounds at about this size.
        step = math.sqrt(mean * shots_a_submission)
        if step < max(1.5, mean / 10):
            for length in (1.5, 2.5, 4.5):
                yield _fitted(task, k, 1, 1, length * mean + 1, lead)
        if step > max(0.5, mean / 20):
            step = min(max(1.3 * step, 2), 1.5 * mean + 1)
            # A large round overshoots the lead that it waits for, which can then be smaller.
            for first, part in ((0.8, 0.8), (1.3, 0.6), (2.0, 0.45)):
                yield _fitted(task, k, first * mean, step, 4 * mean + 1, math.ceil(part * lead))
        for shots in (1.5 * mean, 3 * mean):
            yield _fitted(task, k, shots, shots, shots, 2 * lead + 2 * math.isqrt(int(shots)))


def _fitted(task: Task, k: int, first: float, step: float, most: float, lead: int) -> Rule:
    """The nearest rule within the limits on a round's shots and a job's rounds."""
    most = max(first, most)
    allowed, cap = _allowed_rounds(task), task.most_shots(1 << (k - 1))
    if step > 1 or most > min(allowed, _SINGLE_SHOTS):
        step = max(step, most / _LARGER_ROUNDS, 2)
        first = max(first, step)
    # Odd totals cannot tie, and a last shot that makes a total even is wasted.
    opening = min(_rung(first) | 1, (cap - 1) | 1)
    size = min(2 * _rung(step / 2), cap & ~1) if min(step, cap) > 1 else 1
    further = min(round((_rung(most) - opening) / size), allowed - 1)
    further -= further * size % 2
    if further <= 0:
        return Rule.single(opening)
    total = opening + further * size
    # No coin is five standard deviations ahead by luck, so a longer lead would tell no more.
    return Rule(opening, size, total, min(lead, total // 2 + 1, 5 * math.isqrt(total)))


def _allowed_rounds(task: Task) -> int:
    return MOST_ROUNDS // max(task.bits, 8)


def _rung(size: float) -> int:
    """The nearest size on the ladder, or the top one."""
    return _LADDER[bisect.bisect(_LADDER, size / 1.09, hi=len(_LADDER) - 1)]
