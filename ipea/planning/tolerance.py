"""The schedule that most often lands within 2^-L of the phase, by local search.

It minimises `failure.outside_tolerance` within a budget, or the cost at which that meets a target.
This failure is not a sum over the bits, because all their votes depend on the same phase. But once
the last bit's threshold n is fixed, its hazard H is nearly *separable*:

    H(m_1, ..., m_(L-1), n) ≈ r(n) + Σ_(k<L) h_k(m_k, n).

Here h_k is the hazard of bit k given that the other bits of a *centre* schedule are right, and r
makes the sum exact at that centre. Each pass solves this knapsack for the most promising values of
n, scores the results exactly, and takes the best as the next centre, on a finer grid of thresholds.
The result is not proved to be optimal.

Source: the paper does not treat this objective. See `failure` for its formula, and `knapsack` for
the solver.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ipea.planning import failure, mixture
from ipea.planning.allocation import (
    NEGLIGIBLE_FAILURE,
    Allocation,
    ShotChoice,
    Thresholds,
    allowed_hazard,
)
from ipea.planning.knapsack import (
    BeamResult,
    BudgetGoal,
    Costs,
    Goal,
    ItemClass,
    Relaxation,
    TargetGoal,
    beam_search,
)
from ipea.planning.votes import (
    Floats,
    Ints,
    decay_rate,
    hazard_of,
    log_right,
    shot_error,
    vote_failure,
)

# The separable approximation may overstate a schedule's hazard or cost by about this fraction.
APPROXIMATION_ERROR = 0.02
# Up to this many bits, the search uses wider beams and tries more thresholds of the last bit.
_FEW_BITS = 20
# Tables only compare schedules, so they use fewer quadrature nodes than a stated failure does.
_NODES_PER_PANEL = 6


def best_within(allocation: Allocation, money: int) -> ShotChoice:
    """The least failure for at most `money`, leaving unspent what would buy nothing."""
    search = _LocalSearch(allocation)
    start, enough = search.start_within(money), search.enough()
    best = search.improve(start, BudgetGoal(money), good_enough=enough)
    if search.hazard(best) <= enough:
        best = search.improve(search.start_reaching(enough, or_else=best), TargetGoal(enough))
    return ShotChoice(search.shots(best))


def cheapest(allocation: Allocation, target: float) -> ShotChoice | None:
    """The least cost that reaches `target`, if the limit on shots allows it."""
    search, allowed = _LocalSearch(allocation), allowed_hazard(target)
    start = search.start_reaching(allowed, or_else=search.high)
    if search.hazard(start) > allowed:
        return None
    return ShotChoice(search.shots(search.improve(start, TargetGoal(allowed))))


def can_reach(allocation: Allocation, money: int, target: float) -> bool:
    """Whether `money` is enough for `target`. The search stops as soon as it is."""
    search, allowed = _LocalSearch(allocation), allowed_hazard(target)
    if search.hazard(search.affordable(search.low, money)) > allowed:
        return False
    best = search.improve(search.start_within(money), BudgetGoal(money), good_enough=allowed)
    return search.hazard(best) <= allowed


class _LocalSearch(Thresholds):
    def __init__(self, allocation: Allocation) -> None:
        super().__init__(allocation, np.arange(len(allocation.q)))
        few = len(self.q) <= _FEW_BITS
        self.passes = 8 if not allocation.approximate else 3 if few else 2
        self.tries = (6 if few else 2) // (2 if allocation.approximate else 1)
        self.width = 48 if few and not allocation.approximate else 16
        self._hazards: dict[bytes, float] = {}
        # By Chernoff's bound, a vote fails with probability about e^(-rate·m). Each rate is for
        # the bit's worst feedback error, capped because the last two votes can be coin tosses.
        angles = np.minimum(failure.max_feedback_errors(len(self.q)), np.pi / 4)
        self.rate = 2 * decay_rate(mixture.vote_noise(allocation.noise, allocation.overlap, angles))
        self.high[:-2] = self.at_exponent(-math.log(NEGLIGIBLE_FAILURE / 1000))[:-2]
        self.order = np.argsort(-self.price[:-1], kind="stable")

    def hazard(self, threshold: Ints) -> float:
        if (key := threshold.tobytes()) not in self._hazards:
            self._hazards[key] = float(hazard_of(self.allocation.outside_tolerance(threshold)))
        return self._hazards[key]

    def enough(self) -> float:
        """A hazard that no schedule within the limit on shots could noticeably improve on."""
        if (self.rate * self.high).min() > 100:
            return NEGLIGIBLE_FAILURE
        return NEGLIGIBLE_FAILURE + self.hazard(self.high) * (1 + 1e-6)

    def at_exponent(self, exponent: float) -> Ints:
        """The schedule in which each vote's Chernoff bound is e^(-exponent)."""
        return np.clip(np.ceil(exponent / self.rate), self.low, self.high).astype(np.int64)

    def start_within(self, money: int) -> Ints:
        """A first schedule: the largest of `at_exponent` that `money` buys."""
        exponents = np.concatenate([[0], np.geomspace(1e-9, 200, 255)])
        over = bisect_left(exponents, True, key=lambda x: self.cost(self.at_exponent(x)) > money)
        return self.at_exponent(exponents[over - 1])

    def start_reaching(self, allowed: float, or_else: Ints) -> Ints:
        """A first schedule with a hazard of at most `allowed`, unless `or_else` is cheaper."""
        exponent = max(-math.log(allowed), 1)
        while self.cost(threshold := self.at_exponent(exponent)) < self.cost(or_else):
            if self.hazard(threshold) <= allowed:
                return threshold
            exponent *= 4
        return or_else

    def rank(self, threshold: Ints, goal: Goal) -> tuple[float, float]:
        """A sort key: the goal's score, and then the other of hazard and cost to break ties."""
        hazard, cost = self.hazard(threshold), self.cost(threshold)
        if isinstance(goal, BudgetGoal):
            return hazard, cost
        return cost if hazard <= goal.hazard else math.inf, hazard

    def improve(self, start: Ints, goal: Goal, good_enough: float = 0) -> Ints:
        """The best schedule of several passes, from a `start` that meets the goal."""
        if len(start) == 1:
            return self.low
        money = goal.money if isinstance(goal, BudgetGoal) else self.cost(start)
        top = self.affordable(self.low, money)
        best, centre, aim = start, start, goal
        grid = _grid(self.low, top - self.low, 24, self.low, top)
        for done in range(self.passes):
            if self.hazard(best) <= good_enough:
                break
            found = self.best_on(np.column_stack([grid, centre]), centre, aim)
            previous, best = best, min(best, found, key=lambda m: self.rank(m, goal))
            score = self.rank(found, goal)[0]
            if math.isinf(score) and isinstance(aim, TargetGoal):
                # The approximation was too optimistic, so the next pass aims a little lower.
                aim = TargetGoal(aim.hazard * (1 - 10.0 ** (done - self.passes)))
            elif done and score > self.rank(previous, goal)[0] * (1 - 1e-4):
                break
            reach = np.maximum(np.minimum(2 * abs(found - centre), found), found // 4 + 4)
            centre, grid = found, _grid(found, reach, 9, self.low, top)
        return best

    def best_on(self, grid: Ints, centre: Ints, goal: Goal) -> Ints:
        """The best schedule found that takes each bit's threshold from its row of `grid`."""
        rows = [np.unique(row) for row in grid]
        table = self.table(rows)
        places = [int(np.searchsorted(row, m)) for row, m in zip(rows, centre, strict=True)]
        *extras, last = ((row - row[0]) * self.price[k : k + 1] for k, row in enumerate(rows))
        knapsack = SeparableKnapsack(last, extras, *table.separated(places), self.order)
        if isinstance(goal, BudgetGoal):
            goal = BudgetGoal(goal.money - self.cost(np.array([row[0] for row in rows])))

        best, best_score, cutoff = centre, math.inf, math.inf
        ranked = sorted((knapsack.bound(n, goal), n) for n in range(len(last)))
        for bound, n in ranked[: self.tries]:
            if bound > cutoff or math.isinf(bound):
                break
            result = beam_search(knapsack.classes(n), goal, self.width)
            if not len(result.bounds):
                continue
            cutoff = min(cutoff, result.bounds[0] + APPROXIMATION_ERROR * abs(result.bounds[0]))
            picks = knapsack.picks(result)
            scores = table.hazards(picks, n)
            if isinstance(goal, TargetGoal):
                # If nothing here reaches the target, a near miss is the best centre for the next
                # pass. So a miss is only penalised.
                scores = result.bounds * np.where(scores <= goal.hazard, 1, 1.01)
            if scores[winner := int(scores.argmin())] < best_score:
                chosen = [*picks[:, winner], n]
                best = np.array([row[i] for row, i in zip(rows, chosen, strict=True)])
                best_score = scores[winner]
        return best

    def table(self, rows: list[Ints]) -> "FailureTable":
        q, overlap = self.allocation.noise, self.allocation.overlap
        if overlap < 1:
            return _WorstCaseTable(rows, q, mixture.phase_grid(overlap))
        largest = np.array([row[-1] for row in rows[-2:]])
        nodes = failure.quadrature(largest, q[-2:], _NODES_PER_PANEL)
        return FailureTable.for_eigenstate(rows, q[:, None], *nodes)


def _grid(centre: Ints, reach: Ints, points: int, low: Ints, high: Ints) -> Ints:
    """For each bit, thresholds at geometrically growing distances on both sides of `centre`."""
    offsets = np.maximum(reach, 1)[:, None] ** np.linspace(0, 1, points)
    offsets = np.maximum(offsets.round(), np.minimum(np.arange(1, points + 1), reach[:, None]))
    steps = np.column_stack([-offsets, np.zeros(len(centre)), offsets]).astype(np.int64)
    return np.asarray(np.clip(centre[:, None] + steps, low[:, None], high[:, None]))


class FailureTable:
    """The votes of every candidate of every bit, at every node δ of the integral over phases.

    A *candidate* is a threshold with a noise. `wrong[k][i, j]` is the probability that candidate i
    of an earlier bit k + 1 disagrees with the neighbour at node j. `weights[n, j]` is the node's
    weight times the probability that candidate n of the last bit picks that neighbour.
    """

    def __init__(
        self, thresholds: Sequence[Ints], errors: Iterable[Floats], weight: Floats | float
    ) -> None:
        *self.wrong, last = (
            vote_failure(m[:, None], p) for m, p in zip(thresholds, errors, strict=True)
        )
        self.weights = last * weight
        self.log_right = [log_right(table) for table in self.wrong]

    @staticmethod
    def for_eigenstate(
        thresholds: Sequence[Ints], q: Iterable[Floats], distance: Floats, weight: Floats
    ) -> "FailureTable":
        """Each bit's `q` has one entry for each candidate, or one for them all."""
        angles = failure.feedback_errors(len(thresholds), distance)
        errors = (shot_error(noise[:, None], row) for noise, row in zip(q, angles, strict=True))
        return FailureTable(thresholds, errors, weight)

    def hazards(self, picks: Ints, last: int) -> Floats:
        """The hazards of whole schedules that share candidate `last` of the last bit.

        `picks` has a row for each other bit, and a column for each schedule.
        """
        logs = np.sum([table[i] for table, i in zip(self.log_right, picks, strict=True)], axis=0)
        return hazard_of(self._over_phases(self.weights[last], -np.expm1(logs)))

    def separated(self, centre: Iterable[int] | None) -> tuple[Floats, list[Floats]]:
        """The terms r[n] and h[k][n, i] of the separable approximation.

        It is exact at `centre`, which holds a candidate of each bit. With no centre, each bit's
        hazard is taken as if the others never failed.
        """
        if centre is None:
            return np.zeros(len(self.weights)), [hazard_of(self.weights @ t.T) for t in self.wrong]
        places = list(centre)[:-1]
        own = [table[i] for table, i in zip(self.log_right, places, strict=True)]
        log_all = np.sum(own, axis=0)
        remainder, terms = hazard_of(self._over_phases(self.weights, -np.expm1(log_all))), []
        for bit, logs in enumerate(own):
            terms.append(self._term(bit, log_all - logs))
            remainder = remainder - terms[-1][:, places[bit]]
        return remainder, terms

    def _over_phases(self, weights: Floats, lost: Floats) -> Floats:
        """The integral over the nodes. Either argument may have a row for each schedule."""
        return weights @ lost if lost.ndim == 1 else lost @ weights

    def _term(self, bit: int, log_others: Floats) -> Floats:
        """The hazard of each candidate of one bit, given that all the other bits are right."""
        others = self.weights * np.exp(log_others)
        return hazard_of(others @ self.wrong[bit].T / others.sum(axis=1, keepdims=True))


class _WorstCaseTable(FailureTable):
    """The table for a mixture of eigenstates, in which the worst phase replaces the integral."""

    def __init__(self, thresholds: Sequence[Ints], q: Floats, grid: mixture.PhaseGrid) -> None:
        super().__init__(thresholds, grid.shot_errors(q), 1.0)
        self.grid = grid

    def _over_phases(self, weights: Floats, lost: Floats) -> Floats:
        return self.grid.worst(weights * lost)

    def _term(self, bit: int, log_others: Floats) -> Floats:
        """The hazard with each candidate of one bit, less that with its safest.

        The worst phase may change with the candidate, so each is scored in full.
        """
        lost = -np.expm1(log_others + self.log_right[bit])
        hazards = hazard_of(self._over_phases(self.weights[:, None], lost))
        return np.asarray(hazards - hazards.min(axis=1, keepdims=True))


@dataclass(frozen=True, slots=True, eq=False)
class SeparableKnapsack:
    """The separable approximation, as one knapsack for each candidate n of the last bit.

    That candidate costs `last_cost[n]` and adds the hazard `remainder[n]`. Candidate i of bit k + 1
    costs `extra_cost[k][i]` and adds `terms[k][n, i]`. The bits are decided in `order`.
    """

    last_cost: Costs
    extra_cost: list[Costs]
    remainder: Floats
    terms: list[Floats]
    order: Ints

    def classes(self, n: int) -> list[ItemClass]:
        """The last bit as a class of one item, and then the other bits."""
        last = ItemClass(self.last_cost[n : n + 1], self.remainder[n : n + 1])
        return [last, *(ItemClass(self.extra_cost[k], self.terms[k][n]) for k in self.order)]

    def bound(self, n: int, goal: Goal) -> float:
        """The score of the linear relaxation."""
        last, *others = self.classes(n)
        return float(goal.bound(last.cost, last.hazard, Relaxation(others).frontier())[0])

    def picks(self, result: BeamResult) -> Ints:
        """A search's choices, in the form that `FailureTable.hazards` takes."""
        return np.asarray(result.choices[:, 1:].T[np.argsort(self.order)])
