"""The search for each bit's option, under either measure of failure.

Bit k takes an option j, with price w_kj and noise q_kj, and a majority threshold m_k. For every bit
to be right, the problem is a multiple-choice knapsack, which `AnyBitSearch` solves with a certified
gap:

    minimise Σ_k h(m_k, q_kj)  subject to  Σ_k w_kj·(2m_k - 1) ≤ W,

or the least cost for a given hazard. For landing within 2^-L, `ToleranceSearch` applies the
separable approximation of `tolerance` to the same candidates. Both return only the options, since
the shots are then planned as for any other task.

Source: the paper fixes each w_k and q_k, and notes in its section "Special Cases" that error
mitigation trades one for the other. See `knapsack` for the solver.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ipea.planning import failure
from ipea.planning.allocation import NEGLIGIBLE_FAILURE
from ipea.planning.knapsack import (
    ROUNDING,
    BudgetGoal,
    Costs,
    Goal,
    ItemClass,
    Relaxation,
    TargetGoal,
    beam_search,
)
from ipea.planning.options.candidates import BitOptions, ThresholdRanges, minimax_hazard
from ipea.planning.tolerance import APPROXIMATION_ERROR, FailureTable, SeparableKnapsack
from ipea.planning.votes import Floats, Ints, shot_error

# These two limit the search for every bit right. Past this many candidates for a bit, thresholds
# are listed in steps, and the gap includes what that may lose.
_MAX_CANDIDATES = 4000
# Work is counted in states tried, not in seconds, so that a plan is the same on every machine.
_MAX_WORK, _FIRST_WIDTH = 3_000_000, 4

# The rest tune the search for landing within 2^-L. A candidate is listed if it is undominated for
# a phase at one of these distances, in units of 2^-L. The last bit has distances of its own.
_DISTANCES, _LAST_DISTANCES = (0.0, 0.6, 0.85), (0.0, 0.3, 0.45)
# Hazards and costs are resolved only to these fractions of their totals.
_HAZARD_RESOLUTION, _COST_RESOLUTION = 1e-4, 1e-4
# Raising any of these slows the search, and seldom improves its result by as much as 0.1%.
_PARTS, _NODES_PER_PANEL, _PASSES, _TRIES, _WIDTH = 8, 5, 2, 12, 48


@dataclass(frozen=True, slots=True, eq=False)
class OptionChoice:
    """Each bit's option, as an index into its `BitOptions`. `gap` is as in `Schedule`."""

    options: Ints
    hazard: float
    gap: float = 0.0


class OptionSearch(ABC):
    """A search for the options of these bits, under one of the two measures of failure."""

    # A hazard below this is not worth paying for.
    negligible: float

    def __init__(self, bits: Sequence[BitOptions]) -> None:
        self.bits = bits

    def best_within(self, money: int) -> OptionChoice:
        """The least hazard for `money`, or the cheapest way to a negligible one if it buys that."""
        found = self._least_hazard(money)
        assert found is not None, "the money covers one shot a bit"
        cheaper = self.cheapest(self.negligible) if found.hazard <= self.negligible else None
        return cheaper or found

    @abstractmethod
    def cheapest(self, allowed: float) -> OptionChoice | None:
        """The least cost for a hazard of at most `allowed`, if the limit on shots permits any."""

    @abstractmethod
    def _least_hazard(self, money: int) -> OptionChoice | None: ...


class AnyBitSearch(OptionSearch):
    """The options under which every bit is most often right."""

    # Hazards are not logarithms here, so they must stay well above the smallest double.
    negligible = 1e-250

    def _least_hazard(self, money: int) -> OptionChoice | None:
        ranges = [ThresholdRanges.of(bit, self.negligible * ROUNDING) for bit in self.bits]
        least = max(minimax_hazard(ranges, money, optimistic=True), self.negligible)
        most = max(minimax_hazard(ranges, money, optimistic=False), self.negligible) * len(ranges)
        return _solve_knapsack(ranges, BudgetGoal(money), least * ROUNDING / len(ranges), most)

    def cheapest(self, allowed: float) -> OptionChoice | None:
        floor = allowed * ROUNDING / (2 * len(self.bits))
        ranges = [ThresholdRanges.of(bit, floor) for bit in self.bits]
        return _solve_knapsack(ranges, TargetGoal(allowed), floor, allowed)


def _solve_knapsack(
    ranges: Sequence[ThresholdRanges], goal: Goal, floor: float, ceiling: float
) -> OptionChoice | None:
    """The best options, given that only hazards from `floor` to `ceiling` matter in any one bit."""
    ranges = [bit.promising(floor, ceiling) for bit in ranges]
    if not all(len(bit.option) for bit in ranges):
        return None
    ranges = [_refined(bit, floor, ceiling) for bit in ranges]
    items = [bit[bit.pareto(bit.high, floor)] for bit in ranges]
    order = np.argsort([-float(bit.options.price[bit.option[0]]) for bit in items], kind="stable")
    start, classes = _item_classes([items[k] for k in order], optimistic=False)
    best = _widening_search([start, *classes], goal)
    if best is None:
        return None
    choices, score, bound = best
    if any((bit.low < bit.high).any() for bit in ranges):
        # Some thresholds were never listed, so the bound must price each range at its low end.
        start, classes = _item_classes(
            [bit[bit.pareto(bit.low)] for bit in ranges], optimistic=True
        )
        rest = Relaxation([each.hull() for each in classes]).frontier()
        bound = float(goal.bound(start.cost, start.hazard, rest)[0])
    picks = list(zip(items, choices[1:][np.argsort(order)], strict=True))
    hazard = sum(float(bit.hazard[i]) for bit, i in picks)
    gap = 1 - bound / score if bound < score * (1 - 2 * ROUNDING) else 0.0
    return OptionChoice(np.array([bit.option[i] for bit, i in picks]), hazard, gap)


def _refined(ranges: ThresholdRanges, floor: float, ceiling: float) -> ThresholdRanges:
    """The ranges split until each is a single threshold, or there are too many of them."""
    while (ranges.low < ranges.high).any() and len(ranges.option) < _MAX_CANDIDATES:
        ranges = ranges.split(4).promising(floor, ceiling)
    return ranges


def _item_classes(
    items: Sequence[ThresholdRanges], optimistic: bool
) -> tuple[ItemClass, list[ItemClass]]:
    """One item for what the bits' cheapest items cost together, and each bit's class above that."""
    costs = [bit.options.cost(bit.option, bit.low if optimistic else bit.high) for bit in items]
    start = ItemClass(np.sum([cost[:1] for cost in costs], axis=0), np.zeros(1))
    return start, [ItemClass(c - c[0], bit.hazard) for c, bit in zip(costs, items, strict=True)]


def _widening_search(classes: Sequence[ItemClass], goal: Goal) -> tuple[Ints, float, float] | None:
    """Search with ever wider beams, until one drops nothing that could beat the best.

    Returns the best choices, their score, and a lower bound on any score.
    """
    hulls = [each.hull() for each in classes]
    best, score, width, work = None, math.inf, _FIRST_WIDTH, 0
    while True:
        result = beam_search(classes, goal, width, cutoff=score * (1 - ROUNDING), hulls=hulls)
        if len(result.bounds):
            best, score = result.choices[0], float(result.bounds[0])
        work += result.work
        if result.dropped >= score * (1 - ROUNDING) or work + 4 * result.work > _MAX_WORK:
            return None if best is None else (best, score, min(score, result.dropped))
        width *= 4


class ToleranceSearch(OptionSearch):
    """The options under which a run most often lands within 2^-L of a uniformly drawn phase."""

    negligible = NEGLIGIBLE_FAILURE

    def _least_hazard(self, money: int) -> OptionChoice | None:
        ranges = [ThresholdRanges.of(bit, self.negligible) for bit in self.bits]
        least = max(minimax_hazard(ranges, money, optimistic=True), self.negligible)
        return self._solve(BudgetGoal(money), least, money)

    def cheapest(self, allowed: float) -> OptionChoice | None:
        least = float(self.bits[-1].price[0])
        for bit in self.bits[:-1]:
            ranges = ThresholdRanges.of(bit, allowed / 2).promising(0, allowed)
            if not len(ranges.option):
                return None
            least += bit.float_cost(ranges.option, ranges.low).min()
        return self._solve(TargetGoal(allowed), allowed, least)

    def _solve(self, goal: Goal, hazard: float, cost: float) -> OptionChoice | None:
        """`hazard` and `cost` are rough lower bounds for the answer, which set the resolutions."""
        if len(self.bits) == 1:
            # Both outputs of a single bit are near enough, so its cheapest option will do.
            return OptionChoice(np.zeros(1, np.int64), hazard=0.0)
        listed = self._candidates(_HAZARD_RESOLUTION * min(hazard, 0.1), _COST_RESOLUTION * cost)
        # The quadrature must resolve a noiseless vote that is large enough to reach this hazard.
        largest = np.array([max(2, round(-3 * math.log(hazard)))])
        nodes = failure.quadrature(largest, np.zeros(1), _NODES_PER_PANEL)
        table = FailureTable.for_eigenstate(
            [bit.threshold for bit in listed], [bit.q for bit in listed], *nodes
        )
        *others, last = listed
        last_cost = last.cost + sum(bit.cost[0] for bit in others)
        extra_cost = [bit.cost - bit.cost[0] for bit in others]
        order = np.argsort([-float(bit.price[0]) for bit in self.bits[:-1]], kind="stable")

        best: Ints | None = None
        best_score = math.inf
        for _ in range(_PASSES):
            knapsack = SeparableKnapsack(last_cost, extra_cost, *table.separated(best), order)
            for bound, n in _lagrangian_bounds(knapsack, goal)[:_TRIES]:
                if (cutoff := best_score * (1 + APPROXIMATION_ERROR)) <= bound:
                    break
                classes = knapsack.classes(n)
                hulls = [items.hull() for items in classes]
                picks = knapsack.picks(beam_search(classes, goal, _WIDTH, cutoff, hulls=hulls))
                scores = table.hazards(picks, n)
                if isinstance(goal, TargetGoal):
                    spent = last_cost[n] + sum(c[i] for c, i in zip(extra_cost, picks, strict=True))
                    scores = np.where(scores <= goal.hazard, np.asarray(spent, float), np.inf)
                if len(scores) and scores.min() < best_score:
                    best, best_score = np.append(picks[:, scores.argmin()], n), float(scores.min())
            if best is None:
                return None
        assert best is not None
        options = np.array([bit.option[i] for bit, i in zip(listed, best, strict=True)])
        return OptionChoice(options, float(table.hazards(best[:-1, None], best[-1])[0]))

    def _candidates(self, floor: float, resolution: float) -> list["_Candidates"]:
        angles = failure.max_feedback_errors(len(self.bits))
        # Where the feedback error is always small, one distance stands for all.
        distances = [_DISTANCES if angle > 0.1 else _DISTANCES[1:2] for angle in angles[:-1]]
        return [
            _Candidates.of(bit, angle * np.array(at), floor, resolution)
            for bit, angle, at in zip(self.bits, angles, [*distances, _LAST_DISTANCES], strict=True)
        ]


@dataclass(frozen=True, slots=True, eq=False)
class _Candidates:
    """One bit's pairs of an option and a threshold, cheapest first."""

    option: Ints
    threshold: Ints
    q: Floats
    cost: Costs

    @classmethod
    def of(cls, bit: BitOptions, angles: Floats, floor: float, resolution: float) -> "_Candidates":
        """The cheapest pair, and those that are undominated at one of these feedback errors.

        Hazards below `floor` count as equal, and one pair is kept in each `resolution` of cost.
        """
        listed = [np.array([[0, 1]])]
        for angle in angles:
            at_angle = replace(bit, q=2 * shot_error(bit.q, angle))
            ranges = ThresholdRanges.of(at_angle, floor).promising(floor, math.inf).split(_PARTS)
            ranges = ranges[ranges.pareto(ranges.high, floor)]
            bins = bit.float_cost(ranges.option, ranges.high) // resolution
            ranges = ranges[np.flatnonzero(np.diff(bins, append=np.inf))]
            listed.append(np.column_stack([ranges.option, ranges.high]))
        option, threshold = np.unique(np.concatenate(listed), axis=0).T
        order = np.argsort(bit.float_cost(option, threshold), kind="stable")
        option, threshold = option[order], threshold[order]
        return cls(option, threshold, bit.q[option], bit.cost(option, threshold))


def _lagrangian_bounds(knapsack: SeparableKnapsack, goal: Goal) -> list[tuple[float, int]]:
    """A lower bound on the score of each candidate n of the last bit, as sorted pairs (bound, n).

    For any multiplier λ, minimising hazard + λ·cost bit by bit gives a bound, and bisection on ln λ
    tightens it. This treats all n at once, which is quicker than a relaxation for each.
    """
    paid, costs = knapsack.last_cost, [extra.astype(float) for extra in knapsack.extra_cost]
    rows = np.arange(len(paid))
    scale = math.log(max(float(paid[0]), *(cost[-1] for cost in costs)))
    low, high = np.full(len(rows), -scale - 50), np.full(len(rows), -scale + 30)
    bound = np.full(len(rows), -np.inf)
    for _ in range(12):
        middle = (low + high) / 2
        multiplier, spent, hazard = np.exp(middle), paid.astype(float), knapsack.remainder.copy()
        for cost, term in zip(costs, knapsack.terms, strict=True):
            picks = (term + multiplier[:, None] * cost).argmin(axis=1)
            spent += cost[picks]
            hazard += term[rows, picks]
        if isinstance(goal, BudgetGoal):
            too_low = spent > goal.money
            bound = np.maximum(bound, hazard + multiplier * (spent - float(goal.money)))
        else:
            too_low = hazard < goal.hazard
            bound = np.maximum(bound, spent + (hazard - goal.hazard) / multiplier)
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return [(bound[n], n) for n in np.argsort(bound, kind="stable").tolist()]
