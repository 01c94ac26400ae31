"""The schedule that most often lands within 2^-L of a uniformly drawn phase, or a mixture's worst.

This objective is not a sum over bits, but it nearly is once the last bit's shots are fixed. Each
pass varies one bit at a time around the schedule in hand, solves the knapsack of those changes
for the most promising shots of the last bit, and scores the results in full.
"""

import math
from bisect import bisect_left

import numpy as np

from ipea.planning.allocation import Allocation, Choice, Quorums, allowed_hazard
from ipea.planning.binomial import Floats, Ints, decay_rate, shot_error
from ipea.planning.knapsack import Menu, Reaching, Relaxation, Within, sweep
from ipea.planning.tables import Table, WorstTable, hazard_of

# Below this, the chance of success is 1 in double precision, and more shots buy nothing.
NEGLIGIBLE = 1e-16
# Up to this many bits, a search can afford to be thorough.
_FEW_BITS = 20


def best_within(allocation: Allocation, money: int) -> Choice:
    """The least failure for at most `money`, leaving unspent what would buy nothing."""
    search = _Search(allocation)
    start, enough = search.rough_within(money), search.enough()
    best = search.improve(start, Within(money), good_enough=enough)
    if search.hazard(best) <= enough:
        best = search.improve(search.rough_reaching(enough, or_else=best), Reaching(enough))
    return Choice(search.shots(best))


def cheapest(allocation: Allocation, target: float) -> Choice | None:
    """The least cost that reaches `target`, if the limit on shots allows it."""
    search, allowed = _Search(allocation), allowed_hazard(target)
    start = search.rough_reaching(allowed, or_else=search.high)
    if search.hazard(start) > allowed:
        return None
    return Choice(search.shots(search.improve(start, Reaching(allowed))))


def can_reach(allocation: Allocation, money: int, target: float) -> bool:
    search, allowed = _Search(allocation), allowed_hazard(target)
    if search.hazard(search.affordable(search.low, money)) > allowed:
        return False
    best = search.improve(search.rough_within(money), Within(money), good_enough=allowed)
    return search.hazard(best) <= allowed


class _Search(Quorums):
    def __init__(self, allocation: Allocation) -> None:
        super().__init__(allocation, np.arange(len(allocation.q)))
        few = len(self.q) <= _FEW_BITS
        self.passes = 8 if not allocation.hurried else 3 if few else 2
        self.tries = (6 if few else 2) // (2 if allocation.hurried else 1)
        self.width = 48 if few and not allocation.hurried else 16
        self.hazards: dict[bytes, float] = {}
        # Chernoff rates per quorum: at the worst distance, where that is not a coin toss.
        angles = np.minimum(np.pi * 0.5 ** np.arange(len(self.q))[::-1], np.pi / 4)
        self.rate = 2 * decay_rate(self.vote_noise(angles))
        self.high[:-2] = self.at_exponent(-math.log(NEGLIGIBLE / 1000))[:-2]
        self.dearest_first = np.argsort(-self.price[:-1], kind="stable")

    def vote_noise(self, angles: Floats) -> Floats:
        """Twice the chance of a wrong shot, when the feedback is off by `angles`."""
        noise, overlap = self.allocation.noise, self.allocation.overlap
        return 2 * overlap * shot_error(noise, angles) + (1 - overlap) * (2 - noise)

    def hazard(self, quorum: Ints) -> float:
        if (key := quorum.tobytes()) not in self.hazards:
            self.hazards[key] = float(hazard_of(self.allocation.outside_tolerance(quorum)))
        return self.hazards[key]

    def enough(self) -> float:
        """A hazard that no schedule within the limit on shots could noticeably improve on."""
        if (self.rate * self.high).min() > 100:
            return NEGLIGIBLE
        return NEGLIGIBLE + self.hazard(self.high) * (1 + 1e-6)

    def at_exponent(self, exponent: float) -> Ints:
        """The schedule in which each vote's Chernoff bound is e^-exponent."""
        return np.clip(np.ceil(exponent / self.rate), self.low, self.high).astype(np.int64)

    def rough_within(self, money: int) -> Ints:
        exponents = np.concatenate([[0], np.geomspace(1e-9, 200, 255)])
        over = bisect_left(exponents, True, key=lambda x: self.cost(self.at_exponent(x)) > money)
        return self.at_exponent(exponents[over - 1])

    def rough_reaching(self, allowed: float, or_else: Ints) -> Ints:
        exponent = max(-math.log(allowed), 1)
        while self.cost(quorum := self.at_exponent(exponent)) < self.cost(or_else):
            if self.hazard(quorum) <= allowed:
                return quorum
            exponent *= 4
        return or_else

    def rank(self, quorum: Ints, goal: Within | Reaching) -> tuple[float, float]:
        hazard, cost = self.hazard(quorum), self.cost(quorum)
        if isinstance(goal, Within):
            return hazard, cost
        return cost if hazard <= goal.hazard else math.inf, hazard

    def improve(self, start: Ints, goal: Within | Reaching, good_enough: float = 0) -> Ints:
        """Passes over ever finer grids, from a schedule that meets the goal."""
        if len(start) == 1:
            return self.low
        money = goal.money if isinstance(goal, Within) else self.cost(start)
        top = self.affordable(self.low, money)
        best, centre, aim = start, start, goal
        grid = _grid(self.low, top - self.low, 24, self.low, top)
        for done in range(self.passes):
            if self.hazard(best) <= good_enough:
                break
            found = self.best_on(np.column_stack([grid, centre]), centre, aim)
            previous, best = best, min(best, found, key=lambda m: self.rank(m, goal))
            score = self.rank(found, goal)[0]
            if math.isinf(score) and isinstance(aim, Reaching):
                aim = Reaching(aim.hazard * (1 - 10.0 ** (done - self.passes)))
            elif done and score > self.rank(previous, goal)[0] * (1 - 1e-4):
                break
            reach = np.maximum(np.minimum(2 * abs(found - centre), found), found // 4 + 4)
            centre, grid = found, _grid(found, reach, 9, self.low, top)
        return best

    def best_on(self, grid: Ints, centre: Ints, goal: Within | Reaching) -> Ints:
        """The best schedule found among the quorums of each row of `grid`."""
        options = [np.unique(row) for row in grid]
        table = (Table if self.allocation.overlap == 1 else WorstTable)(self.allocation, options)
        hazards, shared = table.around(centre)
        costs = [(row - row[0]) * self.price[k : k + 1] for k, row in enumerate(options)]
        floor = self.cost(np.array([row[0] for row in options]))
        above = Within(goal.money - floor) if isinstance(goal, Within) else goal

        def menus(n: int) -> list[Menu]:
            return [Menu(costs[k], hazards[k][n]) for k in self.dearest_first]

        def start(n: int) -> Menu:
            return Menu(costs[-1][n : n + 1], shared[n : n + 1])

        def bound(n: int) -> float:
            rest = Relaxation(menus(n)).frontier()
            return float(above.bound(start(n).cost, start(n).hazard, rest)[0])

        best, best_score, cutoff = centre, math.inf, math.inf
        for promise, n in sorted((bound(n), n) for n in range(len(shared)))[: self.tries]:
            if promise > cutoff or math.isinf(promise):
                break
            result = sweep([start(n), *menus(n)], above, self.width)
            if not len(result.bounds):
                continue
            cutoff = min(cutoff, result.bounds[0] + 0.02 * abs(result.bounds[0]))
            picks = result.choices[:, 1:].T[np.argsort(self.dearest_first)]
            scores = table.hazards(picks, n)
            if isinstance(goal, Reaching):
                # A near miss is still the best place to look from, if nothing here reaches.
                scores = result.bounds * np.where(scores <= goal.hazard, 1, 1.01)
            if scores[winner := int(scores.argmin())] < best_score:
                chosen = [*picks[:, winner], n]
                best = np.array([row[i] for row, i in zip(options, chosen, strict=True)])
                best_score = scores[winner]
        return best


def _grid(centre: Ints, reach: Ints, points: int, low: Ints, high: Ints) -> Ints:
    """For each bit, quorums at geometrically growing distances on both sides of `centre`."""
    offsets = np.maximum(reach, 1)[:, None] ** np.linspace(0, 1, points)
    offsets = np.maximum(offsets.round(), np.minimum(np.arange(1, points + 1), reach[:, None]))
    steps = np.column_stack([-offsets, np.zeros(len(centre)), offsets]).astype(np.int64)
    return np.asarray(np.clip(centre[:, None] + steps, low[:, None], high[:, None]))
