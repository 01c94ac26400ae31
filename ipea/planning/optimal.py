"""The whole-number schedule that most often gets every bit right, by branch and bound.

With h_k(m) the hazard of bit k at majority threshold m (see `votes`), the problem is to

    minimise Σ_k h_k(m_k)  subject to  Σ_k w_k·(2m_k - 1) ≤ W,

or to minimise the cost subject to Σ_k h_k(m_k) ≤ -ln(target). A *box* is a range of thresholds for
each bit, and each box is searched in three steps.

    1. `greedy` buys pairs of shots in order of gain per cost. Each h_k is convex, so the result
       minimises hazard + λ·cost, where λ is the gain per cost of the last pair.
    2. That Lagrangian bound leaves each bit few thresholds that could be part of anything better.
    3. `knapsack.beam_search` searches those. A bit with too many to list is deferred: it enters
       only the bound, and is decided in a smaller box once the others are fixed.

Source: this is the problem of the paper's section "Optimization Problem Formulation", with the
exact success and whole shots in place of its bounds and real numbers. Step 1 is marginal analysis
(Fox, "Discrete Optimization via Marginal Analysis", Management Science 13, 1966).
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ipea.planning.allocation import Allocation, ShotChoice, Thresholds, allowed_hazard
from ipea.planning.knapsack import ROUNDING, BudgetGoal, Goal, ItemClass, TargetGoal, beam_search
from ipea.planning.votes import Floats, Ints, log_gain, log_hazard

# A search that runs out of work still proves its answer to within this relative gap.
MAX_GAP = 1e-3
# Work is counted in states tried, not in seconds, so that a plan is the same on every machine.
_MAX_WORK, _WORK_PER_BIT = 600_000, 900
# The first beam is at most this wide, and tries at most about this many states.
_FIRST_WIDTH, _FIRST_STATES = 128, 150_000
# A bit is deferred if it has this many thresholds, or is this many times cheaper than another.
_MAX_ITEMS, _PRICE_RANGE = 1024, 10**6
# A bit's range is narrowed by testing thresholds at these distances from the greedy schedule.
_PROBES = np.concatenate([[0], 2 ** np.arange(24)])
# `greedy` cuts a range into this many segments. A deferred bit has this many tangents a side.
_SEGMENTS, _TANGENTS = 32, 128


def best_within(allocation: Allocation, money: int) -> ShotChoice:
    """The least failure for at most `money`. Some bit must be noisy; the others gain no shots."""
    return _BudgetSearch(allocation, money).solve()


def cheapest(allocation: Allocation, target: float) -> ShotChoice | None:
    """The least cost that reaches `target`, if the limit on shots allows it."""
    search = _TargetSearch(allocation, target)
    return search.solve() if search.passed(search.high) else None


def can_reach(allocation: Allocation, money: int, target: float) -> bool:
    """Whether `money` is enough for `target`. The search stops as soon as that is known."""
    search = _TargetSearch(allocation, target, budget=money)
    return search.passed(search.high) and allocation.cost(search.solve().shots) <= money


class _BranchAndBound(Thresholds, ABC):
    """A search over the noisy bits, most expensive first.

    A score is the logarithm of the hazard or cost to be minimised. `bound` is the least score that
    any abandoned branch could have had, and so gives the gap.
    """

    def __init__(self, allocation: Allocation) -> None:
        # Ties favour the bits just before the last. Their shots matter most for a phase that has
        # more than L bits.
        order = np.roll(np.arange(len(allocation.q))[::-1], -1)
        order = order[np.argsort(-allocation.price[order], kind="stable")]
        super().__init__(allocation, order[allocation.q[order] > 0])
        self.log_price = np.log(self.price.astype(float))
        self.best, self.best_score = self.low, math.inf
        self.bound, self.work = math.inf, _MAX_WORK if allocation.approximate else 0

    @abstractmethod
    def passed(self, threshold: Ints) -> bool:
        """Whether these thresholds exceed the budget, or reach the target. `greedy` stops there."""

    @abstractmethod
    def score(self, threshold: Ints) -> float:
        """The quantity to minimise, which is infinite where the constraint is broken."""

    @abstractmethod
    def limits(self) -> tuple[int, float]:
        """The cost and log hazard that no improvement exceeds."""

    @abstractmethod
    def goal(self, low: Ints) -> tuple[Goal, float, float]:
        """The knapsack's goal, and the offset and log scale that turn its bounds into scores.

        The knapsack counts costs from `low`, and hazards as fractions of their limit.
        """

    def log_hazard(self, threshold: Ints) -> float:
        return float(np.logaddexp.reduce(log_hazard(threshold, self.q)))

    def solve(self) -> ShotChoice:
        self.explore(self.low, self.high)
        shots = self.shots(self.finish())
        gap = -math.expm1(min(self.bound - self.best_score, 0))
        return ShotChoice(shots, gap if gap > 2 * ROUNDING else 0.0)

    def finish(self) -> Ints:
        return self.best

    def decided(self, before: Ints) -> bool:
        """Whether the box with this greedy schedule need not be searched."""
        return False

    def consider(self, threshold: Ints) -> None:
        if (score := self.score(threshold)) <= self.best_score:
            self.best, self.best_score = threshold, score

    def prune(self, bound: float) -> bool:
        """Whether to abandon a branch that can score no less than `bound`, which is recorded."""
        gap = ROUNDING if self.work < _MAX_WORK else 0.95 * MAX_GAP
        if bound < self.best_score - gap:
            return False
        self.bound = min(self.bound, bound)
        return True

    def explore(self, low: Ints, high: Ints, lost: float = 0) -> None:
        """Search a box with ever wider beams, until nothing that they drop could be better.

        `lost` is how much worse the score may be because states were merged on the way here.
        """
        breadth, floor = 1, -math.inf
        while box := self.narrowed(low, high):
            low, high, base = box
            # Once the work is used up, nearly equal states are merged to keep their number down.
            merging = breadth > 1 and self.work >= _MAX_WORK
            merge_loss = 0.7 * (0.9 * MAX_GAP - lost) if merging else 0
            floor = self.branch(low, high, base, breadth, lost, merge_loss, floor)
            if self.prune(min(floor, self.best_score) - lost - merge_loss):
                return
            breadth *= 4

    def narrowed(self, low: Ints, high: Ints) -> tuple[Ints, Ints, Ints] | None:
        """The part of a box that could hold an improvement, if any, and its greedy schedule."""
        if self.passed(low) or not self.passed(high):
            self.consider(high)
            self.consider(low)
            return None
        self.work += _WORK_PER_BIT * (8 + len(low))
        before, after = greedy(self.log_price, self.q, low, high, self.passed)
        self.consider(before)
        self.consider(after)
        if self.decided(before):
            return None
        ranges = self.reduced_ranges(low, high, before, int(np.argmax(after - before)))
        if ranges is None or self.cost(ranges[0]) > self.limits()[0]:
            return None
        return *ranges, before

    def branch(
        self,
        low: Ints,
        high: Ints,
        base: Ints,
        breadth: int,
        lost: float,
        merge_loss: float,
        floor: float,
    ) -> float:
        """Search the bits that can be listed, and explore the box that each result leaves.

        Nothing new can score below `floor`. Returns a bound on the states that the beam dropped.
        """
        classes = _item_classes(self, low, high, base, self.limits()[1])
        listed = (high > low) & (high - low < _MAX_ITEMS)
        if listed.any():
            listed &= self.price >= self.price[listed].max() // _PRICE_RANGE
        goal, offset, log_scale = self.goal(low)
        lost += merge_loss
        items = int((high - low)[listed].sum()) + 1
        width = min(_FIRST_STATES // items, _FIRST_WIDTH)
        if self.allocation.approximate:
            width //= 8
        no_choice = ItemClass(self.price[:1] * 0, np.zeros(1))
        result = beam_search(
            [classes[i] for i in np.flatnonzero(listed)] or [no_choice],
            goal,
            breadth * max(width, 1),
            cutoff=math.exp(self.best_score - ROUNDING - log_scale) - offset,
            deferred=[classes[i] for i in np.flatnonzero(~listed)],
            merge_loss=merge_loss * math.exp(max(floor - log_scale, -50)),
        )
        self.work += result.work

        def scored(bound: float) -> float:
            return math.log(max(bound + offset, 1e-300)) + log_scale

        for choice, bound in zip(result.choices, result.bounds, strict=True):
            if not listed.any() and (high > low).any():
                # Only bits with very many thresholds remain. Their steps are so small that the
                # greedy schedule nearly meets the bound, which is recorded in the gap.
                self.bound = min(self.bound, scored(bound) - lost)
            elif self.prune(scored(bound) - lost):
                break
            else:
                chosen = low.copy()
                chosen[listed] += choice
                self.explore(chosen, np.where(listed, chosen, high), lost)
        return scored(result.dropped)

    def reduced_ranges(
        self, low: Ints, high: Ints, base: Ints, last: int
    ) -> tuple[Ints, Ints] | None:
        """The range of each bit's threshold in any better schedule, or None if there is none.

        `base` minimises hazard + λ·cost in every bit, where the `multiplier` λ is the gain per cost
        of bit `last`'s next pair of shots. In a better schedule, this sum exceeds its minimum by at
        most `slack`, and so does each bit's own term.
        """
        money, log_limit = self.limits()
        log_base = log_hazard(base, self.q)
        scale = max(float(log_base.max()), log_limit)
        multiplier = math.exp(log_gain(base, self.q)[last] - self.log_price[last] - scale)
        at_base = np.exp(log_base - scale)[:, None]
        slack = math.exp(log_limit - scale) - at_base.sum() + multiplier * (money - self.cost(base))
        slack += 1e-13 + 1e-15 * abs(scale)
        if slack < 0:
            return None
        step_cost = multiplier * self.price.astype(float)[:, None]
        # Below this hazard, a bit's further shots cannot change the score beyond rounding.
        negligible = log_limit + math.log(ROUNDING / len(low)) - np.ptp(self.log_price)

        def probe(threshold: Ints) -> tuple[Floats, NDArray[np.bool_]]:
            logs = log_hazard(threshold, self.q[:, None])
            excess = _relative(logs, scale) - at_base + step_cost * (threshold - base[:, None])
            return logs, excess > slack

        probes = _PROBES[: int((high - low).max()).bit_length() + 2]
        down = np.maximum(base[:, None] - probes, low[:, None])
        logs, excluded = probe(down)
        low = np.where(excluded | (logs > log_limit), down + 1, low[:, None]).max(axis=1)
        up = np.minimum(base[:, None] + probes, high[:, None])
        logs, excluded = probe(up)
        high = np.where(excluded | (logs < negligible), up - excluded, high[:, None]).min(axis=1)
        return (low, high) if (low <= high).all() else None


class _BudgetSearch(_BranchAndBound):
    def __init__(self, allocation: Allocation, money: int) -> None:
        super().__init__(allocation)
        self.money = money
        self.high = self.affordable(self.low, money)

    def passed(self, threshold: Ints) -> bool:
        return self.cost(threshold) > self.money

    def score(self, threshold: Ints) -> float:
        return math.inf if self.passed(threshold) else self.log_hazard(threshold)

    def limits(self) -> tuple[int, float]:
        return self.money, self.best_score

    def goal(self, low: Ints) -> tuple[BudgetGoal, float, float]:
        return BudgetGoal(self.money - self.cost(low)), 0.0, self.best_score

    def finish(self) -> Ints:
        """Spend what is left, on gains too small for the search to see."""
        threshold = self.best
        while self.passed(most := self.affordable(threshold, self.money)):
            threshold, _ = greedy(self.log_price, self.q, threshold, most, self.passed)
        self.consider(most)
        return most


class _TargetSearch(_BranchAndBound):
    """The least cost for a target. Given a `budget`, it only finds out whether that is enough."""

    def __init__(self, allocation: Allocation, target: float, budget: int | None = None) -> None:
        super().__init__(allocation)
        self.budget = budget
        self.log_allowed = math.log(allowed_hazard(target))

    def passed(self, threshold: Ints) -> bool:
        return self.log_hazard(threshold) <= self.log_allowed

    def score(self, threshold: Ints) -> float:
        return math.log(self.cost(threshold)) if self.passed(threshold) else math.inf

    def decided(self, before: Ints) -> bool:
        # Nothing that reaches the target costs less than the greedy schedule that just misses it.
        money = self.budget
        return money is not None and not self.cost(before) < money < self.cost(self.best)

    def limits(self) -> tuple[int, float]:
        return self.cost(self.best), self.log_allowed

    def goal(self, low: Ints) -> tuple[TargetGoal, float, float]:
        return TargetGoal(1.0), float(self.cost(low)), 0.0


def greedy(
    log_price: Floats, q: Floats, low: Ints, high: Ints, passed: Callable[[Ints], bool]
) -> tuple[Ints, Ints]:
    """Buy pairs of shots in order of gain per cost, until `passed` becomes true.

    Returns the thresholds just before and just after the last purchase. `passed` must be false at
    `low`, true at `high`, and stay true as shots are added. Pairs are bought by whole segments, so
    the time grows only with the logarithm of their number.
    """
    while (high - low).sum() > 1:
        low, high = _narrow_greedy(log_price, q, low, high, passed)
    return low, high


def _narrow_greedy(
    log_price: Floats, q: Floats, low: Ints, high: Ints, passed: Callable[[Ints], bool]
) -> tuple[Ints, Ints]:
    """A narrower range around the purchase at which `passed` becomes true.

    Each bit's range is cut into segments, which are ranked by their first and best pair. When the
    greedy order reaches a segment, it has bought at least the first pair, and at most the whole, of
    every segment ranked higher. Those two extremes bracket the answer.
    """
    bits = np.arange(len(q))
    segments = min(_SEGMENTS, int((high - low).max()))
    edges = low[:, None] + (high - low)[:, None] * np.arange(segments + 1) // segments
    value = log_gain(edges[:, :-1], q[:, None]) - log_price[:, None]
    owners = np.argsort(-value, axis=None, kind="stable") // segments
    started = np.minimum(np.column_stack([low, edges[:, :-1] + 1]), edges)

    def bought(table: Ints, opened: int) -> Ints:
        return np.asarray(table[bits, np.bincount(owners[:opened], minlength=len(bits))])

    counts = range(len(owners))
    maybe = bisect_left(counts, True, lo=1, key=lambda n: passed(bought(edges, n)))
    surely = bisect_left(counts, True, lo=maybe, key=lambda n: passed(bought(started, n)))
    return bought(started, maybe - 1), bought(edges, surely)


def _item_classes(
    bits: Thresholds, low: Ints, high: Ints, base: Ints, log_scale: float
) -> list[ItemClass]:
    """Each bit's thresholds as knapsack items or, where there are too many, a lower bound."""
    sizes = np.where(high - low < _MAX_ITEMS, high - low + 1, 0)
    ends = sizes.cumsum()
    steps = np.arange(ends[-1]) - np.repeat(ends - sizes, sizes)
    logs = log_hazard(np.repeat(low, sizes) + steps, np.repeat(bits.q, sizes))
    hazard, cost = _relative(logs, log_scale), np.repeat(bits.price, sizes) * steps
    return [
        ItemClass(cost[end - size : end], hazard[end - size : end])
        if size
        else _tangents(low[i], high[i], base[i], bits.q[i], float(bits.price[i]), log_scale)
        for i, (size, end) in enumerate(zip(sizes.tolist(), ends.tolist(), strict=True))
    ]


def _relative(logs: Floats, log_scale: float) -> Floats:
    """Hazards as multiples of e^`log_scale`, from their logarithms, capped to avoid overflow."""
    return np.exp(np.minimum(logs - log_scale, 400))


def _tangents(
    low: int, high: int, base: int, q: float, price: float, log_scale: float
) -> ItemClass:
    """A piecewise linear lower bound on a bit's hazard, from tangents densest at `base`."""
    offsets = np.geomspace(1, high - low, _TANGENTS).round().astype(np.int64)
    centre = min(max(base, low), high)
    points = np.unique(np.clip(centre + np.concatenate([-offsets, [0], offsets]), low, high))
    hazard = _relative(log_hazard(points, np.array(q)), log_scale)
    slope = _relative(log_gain(points, np.array(q)), log_scale)
    span = np.diff(points)
    bend = np.maximum(-np.diff(slope), 1e-300)
    reach = np.clip(-np.diff(hazard) - slope[1:] * span, 0, bend * span) / bend
    corners = np.concatenate([[low], points[:-1] + reach, [high]])
    heights = np.concatenate([hazard[:1], hazard[1:] + slope[1:] * (span - reach), hazard[-1:]])
    return ItemClass((corners - low) * price, heights)
