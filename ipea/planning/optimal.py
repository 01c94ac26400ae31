"""The integer schedule that most often gets every bit right, by branch and bound.

The greedy schedule prices money in hazard. At that price, few quorums of each bit can be part
of anything better, and a Pareto sweep over those finds the best or bounds what it missed.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from ipea.planning.allocation import Allocation, Choice, Quorums, allowed_hazard
from ipea.planning.binomial import Floats, Ints, log_gain, log_hazard
from ipea.planning.greedy import greedy
from ipea.planning.knapsack import Menu, Reaching, Within, sweep
from ipea.planning.menus import MAX_OPTIONS, list_menus, shares

MAX_GAP = 1e-3
_ROUNDING = 1e-12
# Effort is counted in states tried, not in seconds, so that a plan is the same everywhere.
_EFFORT = 600_000
_EFFORT_PER_BIT = 900
_FIRST_WIDTH = 128
_FIRST_SWEEP = 150_000
# A bit this much cheaper than the dearest is decided later, as is one with too many options.
_PRICE_RANGE = 10**6
_PROBES = np.concatenate([[0], 2 ** np.arange(24)])


def best_within(allocation: Allocation, money: int) -> Choice:
    """The least failure for at most `money`. Some bit must be noisy; the others gain no shots."""
    return _BestWithin(allocation, money).solve()


def cheapest(allocation: Allocation, target: float) -> Choice | None:
    """The least cost that reaches `target`, if the limit on shots allows it."""
    search = _Cheapest(allocation, target)
    return search.solve() if search.passed(search.high) else None


def can_reach(allocation: Allocation, money: int, target: float) -> bool:
    search = _Cheapest(allocation, target, deciding=money)
    return search.passed(search.high) and allocation.cost(search.solve().shots) <= money


class _Search(Quorums, ABC):
    """Searches boxes of quorums of the noisy bits, dearest first. Scores are logarithms."""

    def __init__(self, allocation: Allocation) -> None:
        # Ties go to the bits just before the last, where a real phase gains most from them.
        order = np.roll(np.arange(len(allocation.q))[::-1], -1)
        order = order[np.argsort(-allocation.price[order], kind="stable")]
        super().__init__(allocation, order[allocation.q[order] > 0])
        self.log_price = np.log(self.price.astype(float))
        self.best, self.best_score = self.low, math.inf
        self.bound, self.work = math.inf, _EFFORT if allocation.hurried else 0

    @abstractmethod
    def passed(self, quorum: Ints) -> bool:
        """Whether the greedy buyer must have stopped by now."""

    @abstractmethod
    def score(self, quorum: Ints) -> float:
        """What is to be made small; infinite where the goal is missed."""

    @abstractmethod
    def limits(self) -> tuple[int, float]:
        """The cost and log hazard that no improvement exceeds."""

    @abstractmethod
    def goal(self, low: Ints) -> tuple[Within | Reaching, float, float]:
        """A sweep's goal, for costs above `low` and hazards as shares of their limit, and the
        offset and log scale that turn its bounds into scores."""

    def log_hazard(self, quorum: Ints) -> float:
        return float(np.logaddexp.reduce(log_hazard(quorum, self.q)))

    def solve(self) -> Choice:
        self.explore(self.low, self.high)
        shots = self.shots(self.finish())
        gap = -math.expm1(min(self.bound - self.best_score, 0))
        return Choice(shots, gap if gap > 2 * _ROUNDING else 0.0)

    def finish(self) -> Ints:
        return self.best

    def decided(self, before: Ints) -> bool:
        """Whether a box whose greedy schedule this is can be skipped unsearched."""
        return False

    def offer(self, quorum: Ints) -> None:
        if (score := self.score(quorum)) <= self.best_score:
            self.best, self.best_score = quorum, score

    def leave(self, bound: float) -> bool:
        """Whether to give up, and record, a branch that can score no less than `bound`."""
        gap = _ROUNDING if self.work < _EFFORT else 0.95 * MAX_GAP
        if bound < self.best_score - gap:
            return False
        self.bound = min(self.bound, bound)
        return True

    def explore(self, low: Ints, high: Ints, lost: float = 0) -> None:
        """Search a box. Merging states on the way here may have cost `lost` of the score."""
        breadth, floor = 1, -math.inf
        while box := self.narrowed(low, high):
            low, high, base = box
            # Once proof is out of reach, merging near-equal states bounds their number.
            blur = 0.7 * (0.9 * MAX_GAP - lost) if breadth > 1 and self.work >= _EFFORT else 0
            floor = self.branch(low, high, base, breadth, lost, blur, floor)
            if self.leave(min(floor, self.best_score) - lost - blur):
                return
            breadth *= 4

    def narrowed(self, low: Ints, high: Ints) -> tuple[Ints, Ints, Ints] | None:
        """The part of a box that could hold an improvement, if any, and its greedy schedule."""
        if self.passed(low) or not self.passed(high):
            self.offer(high)
            self.offer(low)
            return None
        self.work += _EFFORT_PER_BIT * (8 + len(low))
        before, after = greedy(self.log_price, self.q, low, high, self.passed)
        self.offer(before)
        self.offer(after)
        if self.decided(before):
            return None
        windows = self.windows(low, high, before, int(np.argmax(after - before)))
        if windows is None or self.cost(windows[0]) > self.limits()[0]:
            return None
        return *windows, before

    def branch(
        self,
        low: Ints,
        high: Ints,
        base: Ints,
        breadth: int,
        lost: float,
        blur: float,
        floor: float,
    ) -> float:
        """Sweep the bits that can be listed and explore each outcome, given that nothing new
        scores below `floor`. Returns a bound on what the beam dropped."""
        menus = list_menus(self, low, high, base, self.limits()[1])
        listed = (high > low) & (high - low < MAX_OPTIONS)
        if listed.any():
            listed &= self.price >= self.price[listed].max() // _PRICE_RANGE
        goal, offset, log_scale = self.goal(low)
        lost += blur
        options = int((high - low)[listed].sum()) + 1
        width = min(_FIRST_SWEEP // options, _FIRST_WIDTH) // (8 if self.allocation.hurried else 1)
        result = sweep(
            [menus[i] for i in np.flatnonzero(listed)] or [Menu(self.price[:1] * 0, np.zeros(1))],
            goal,
            breadth * max(width, 1),
            cutoff=math.exp(self.best_score - _ROUNDING - log_scale) - offset,
            deferred=[menus[i] for i in np.flatnonzero(~listed)],
            blur=blur * math.exp(max(floor - log_scale, -50)),
        )
        self.work += result.work

        def scored(bound: float) -> float:
            return math.log(max(bound + offset, 1e-300)) + log_scale

        for choice, bound in zip(result.choices, result.bounds, strict=True):
            if not listed.any() and (high > low).any():
                # Every step left is minute, so the greedy schedule is as near as its bound.
                self.bound = min(self.bound, scored(bound) - lost)
            elif self.leave(scored(bound) - lost):
                break
            else:
                chosen = low.copy()
                chosen[listed] += choice
                self.explore(chosen, np.where(listed, chosen, high), lost)
        return scored(result.dropped)

    def windows(self, low: Ints, high: Ints, base: Ints, last: int) -> tuple[Ints, Ints] | None:
        """The quorums that an improvement could hold, or None if there is none.

        `base` minimises hazard + rate·cost, bit by bit, at the rate of the purchase of bit `last`.
        No bit of an improvement can exceed its minimum by more than the whole does.
        """
        money, log_limit = self.limits()
        log_base = log_hazard(base, self.q)
        scale = max(float(log_base.max()), log_limit)
        rate = math.exp(log_gain(base, self.q)[last] - self.log_price[last] - scale)
        at_base = np.exp(log_base - scale)[:, None]
        slack = math.exp(log_limit - scale) - at_base.sum() + rate * (money - self.cost(base))
        slack += 1e-13 + 1e-15 * abs(scale)
        if slack < 0:
            return None
        step_cost = rate * self.price.astype(float)[:, None]
        # A hazard this small is outweighed by the cheapest step of any other bit.
        negligible = log_limit + math.log(_ROUNDING / len(low)) - np.ptp(self.log_price)

        def probe(quorum: Ints) -> tuple[Floats, NDArray[np.bool_]]:
            logs = log_hazard(quorum, self.q[:, None])
            excess = shares(logs, scale) - at_base + step_cost * (quorum - base[:, None])
            return logs, excess > slack

        probes = _PROBES[: int((high - low).max()).bit_length() + 2]
        down = np.maximum(base[:, None] - probes, low[:, None])
        logs, excluded = probe(down)
        low = np.where(excluded | (logs > log_limit), down + 1, low[:, None]).max(axis=1)
        up = np.minimum(base[:, None] + probes, high[:, None])
        logs, excluded = probe(up)
        high = np.where(excluded | (logs < negligible), up - excluded, high[:, None]).min(axis=1)
        return (low, high) if (low <= high).all() else None


class _BestWithin(_Search):
    def __init__(self, allocation: Allocation, money: int) -> None:
        super().__init__(allocation)
        self.money = money
        self.high = self.affordable(self.low, money)

    def passed(self, quorum: Ints) -> bool:
        return self.cost(quorum) > self.money

    def score(self, quorum: Ints) -> float:
        return math.inf if self.passed(quorum) else self.log_hazard(quorum)

    def limits(self) -> tuple[int, float]:
        return self.money, self.best_score

    def goal(self, low: Ints) -> tuple[Within, float, float]:
        return Within(self.money - self.cost(low)), 0.0, self.best_score

    def finish(self) -> Ints:
        """Spend what is left, on gains too small for the search to see."""
        quorum = self.best
        while self.passed(most := self.affordable(quorum, self.money)):
            quorum, _ = greedy(self.log_price, self.q, quorum, most, self.passed)
        self.offer(most)
        return most


class _Cheapest(_Search):
    """With `deciding`, it only finds out whether that much money is enough."""

    def __init__(self, allocation: Allocation, target: float, deciding: int | None = None) -> None:
        super().__init__(allocation)
        self.deciding = deciding
        self.log_allowed = math.log(allowed_hazard(target))

    def passed(self, quorum: Ints) -> bool:
        return self.log_hazard(quorum) <= self.log_allowed

    def score(self, quorum: Ints) -> float:
        return math.log(self.cost(quorum)) if self.passed(quorum) else math.inf

    def decided(self, before: Ints) -> bool:
        # Nothing that reaches the target costs less than the greedy schedule that just misses it.
        money = self.deciding
        return money is not None and not self.cost(before) < money < self.cost(self.best)

    def limits(self) -> tuple[int, float]:
        return self.cost(self.best), self.log_allowed

    def goal(self, low: Ints) -> tuple[Reaching, float, float]:
        return Reaching(1.0), float(self.cost(low)), 0.0
