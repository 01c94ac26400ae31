"""The options under which a run most often lands within 2^-L of a uniformly drawn phase.

Once the last bit's purchase is fixed, the others' hazards nearly add. So each pass ranks the last
bit's purchases by a bound, solves the knapsack of the other bits for the most promising, and
scores the results in full. The next pass measures each hazard beside the best schedule so far.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ipea.planning import failure
from ipea.planning.binomial import Floats, Ints, shot_error, vote_failure
from ipea.planning.knapsack import Menu, Money, Reaching, Within, sweep
from ipea.planning.options.offers import Found, Offer, Spans, even_hazard
from ipea.planning.tolerance import NEGLIGIBLE

# A purchase is listed if it is unbeaten for a phase at one of these distances, in units of 2^-L.
_DISTANCES, _LAST_DISTANCES = (0.0, 0.6, 0.85), (0.0, 0.3, 0.45)
# Hazards and costs below these shares of the whole are not told apart.
_FLOOR, _GRAIN = 1e-4, 1e-4
# More of each is slower, and seldom better by as much as 0.1%.
_PARTS, _NODES_PER_PANEL, _PASSES, _TRIES, _WIDTH = 8, 5, 2, 12, 48
# How far the sum of hazards may overstate a schedule's failure, or its cost.
_DOUBT = 0.02
# Either value of a lone bit is near enough, so its cheapest option will do.
_ONE_BIT = Found(np.zeros(1, np.int64), hazard=0.0)


@dataclass(frozen=True, slots=True, eq=False)
class _Items:
    """One bit's purchases, cheapest first."""

    option: Ints
    quorum: Ints
    q: Floats
    cost: Money


def best_within(offers: Sequence[Offer], money: int) -> Found:
    if len(offers) == 1:
        return _ONE_BIT
    spans = [Spans.of(offer, NEGLIGIBLE) for offer in offers]
    least = max(even_hazard(spans, money, hopeful=True), NEGLIGIBLE)
    found = _Search(offers, Within(money), least, money).solve()
    assert found is not None
    thriftier = cheapest(offers, NEGLIGIBLE) if found.hazard <= NEGLIGIBLE else None
    return thriftier or found


def cheapest(offers: Sequence[Offer], allowed: float) -> Found | None:
    """The least cost for a hazard of at most `allowed`, if the limit on shots permits any."""
    if len(offers) == 1:
        return _ONE_BIT
    least = float(offers[-1].price[0])
    for offer in offers[:-1]:
        spans = Spans.of(offer, allowed / 2).promising(0, allowed)
        if not len(spans.option):
            return None
        least += offer.rough_cost(spans.option, spans.low).min()
    return _Search(offers, Reaching(allowed), allowed, least).solve()


def _shortlist(offer: Offer, angles: Floats, floor: float, grain: float) -> _Items:
    listed = [np.array([[0, 1]])]
    for angle in angles:
        turned = replace(offer, q=2 * shot_error(offer.q, angle))
        spans = Spans.of(turned, floor).promising(floor, math.inf).split(_PARTS)
        spans = spans[spans.best(spans.high, floor)]
        steps = offer.rough_cost(spans.option, spans.high) // grain
        spans = spans[np.flatnonzero(np.diff(steps, append=np.inf))]
        listed.append(np.column_stack([spans.option, spans.high]))
    option, quorum = np.unique(np.concatenate(listed), axis=0).T
    order = np.argsort(offer.rough_cost(option, quorum), kind="stable")
    option, quorum = option[order], quorum[order]
    return _Items(option, quorum, offer.q[option], offer.cost(option, quorum))


class _Search:
    """`hazard` and `cost` are about the least that the answer can have; they set the scales."""

    def __init__(
        self, offers: Sequence[Offer], goal: Within | Reaching, hazard: float, cost: float
    ) -> None:
        self.goal, self.score = goal, math.inf
        self.best: Ints | None = None
        turns = np.pi * 0.5 ** np.arange(len(offers))[::-1]
        # Where the phase barely turns a vote, one distance stands for all.
        distances = [_DISTANCES if turn > 0.1 else _DISTANCES[1:2] for turn in turns[:-1]]
        self.items = [
            _shortlist(offer, turn * np.array(at), _FLOOR * min(hazard, 0.1), _GRAIN * cost)
            for offer, turn, at in zip(offers, turns, [*distances, _LAST_DISTANCES], strict=True)
        ]
        sharpest = np.array([max(2, round(-3 * math.log(hazard)))])
        distance, weight = failure.quadrature(sharpest, np.zeros(1), _NODES_PER_PANEL)
        angles = np.outer(turns, distance)
        angles[-1] = np.pi - angles[-1]
        *self.wrong, last = (
            vote_failure(bit.quorum[:, None], shot_error(bit.q[:, None], angle))
            for bit, angle in zip(self.items, angles, strict=True)
        )
        self.weights = last * weight
        self.log_right = [np.log1p(-table) for table in self.wrong]
        self.order = np.argsort([-float(offer.price[0]) for offer in offers[:-1]], kind="stable")

    def solve(self) -> Found | None:
        for _ in range(_PASSES):
            self._improve()
            if self.best is None:
                return None
        assert self.best is not None
        options = [bit.option[i] for bit, i in zip(self.items, self.best, strict=True)]
        return Found(np.array(options), float(self._scores(self.best[:, None])[0]))

    def _improve(self) -> None:
        shared, hazards = self._hazards()
        *others, last = self.items
        extras = [bit.cost - bit.cost[0] for bit in others]
        paid = last.cost + sum(bit.cost[0] for bit in others)
        for promise, n in self._ranked(paid, shared, extras, hazards):
            if (cutoff := self.score * (1 + _DOUBT)) <= promise:
                break
            menus = [Menu(paid[n : n + 1], shared[n : n + 1])]
            menus += [Menu(extras[k], hazards[k][n]) for k in self.order]
            result = sweep(menus, self.goal, _WIDTH, cutoff, hulls=[m.hull() for m in menus])
            picks = result.choices[:, 1:].T[np.argsort(self.order)]
            self._offer(np.vstack([picks, np.full(picks.shape[1], n)]))

    def _hazards(self) -> tuple[Floats, list[Floats]]:
        """[k][n, i]: of bit k's item i, given the last bit's item n and the other bits right.

        The first part, for each n, makes their sum exact at the best schedule so far.
        """
        if self.best is None:
            return np.zeros(len(self.weights)), [_hazard(self.weights @ t.T) for t in self.wrong]
        held = [logs[i] for logs, i in zip(self.log_right, self.best, strict=False)]
        log_all = np.sum(held, axis=0)
        hazards, shared = [], _hazard(self.weights @ -np.expm1(log_all))
        for table, logs, i in zip(self.wrong, held, self.best, strict=False):
            others = self.weights * np.exp(log_all - logs)
            hazards.append(_hazard(others @ table.T / others.sum(axis=1, keepdims=True)))
            shared = shared - hazards[-1][:, i]
        return shared, hazards

    def _ranked(
        self, paid: Money, shared: Floats, extras: list[Money], hazards: list[Floats]
    ) -> list[tuple[float, int]]:
        """The last bit's most promising items, by the Lagrangian bound on the other bits."""
        rows, costs = np.arange(len(paid)), [extra.astype(float) for extra in extras]
        scale = math.log(max(float(paid[0]), *(cost[-1] for cost in costs)))
        low, high = np.full(len(rows), -scale - 50), np.full(len(rows), -scale + 30)
        bound = np.full(len(rows), -np.inf)
        for _ in range(12):
            middle = (low + high) / 2
            rate, spent, hazard = np.exp(middle), paid.astype(float), shared.copy()
            for cost, table in zip(costs, hazards, strict=True):
                picks = (table + rate[:, None] * cost).argmin(axis=1)
                spent += cost[picks]
                hazard += table[rows, picks]
            if isinstance(self.goal, Within):
                dearer = spent > self.goal.money
                bound = np.maximum(bound, hazard + rate * (spent - float(self.goal.money)))
            else:
                dearer = hazard < self.goal.hazard
                bound = np.maximum(bound, spent + (hazard - self.goal.hazard) / rate)
            low, high = np.where(dearer, middle, low), np.where(dearer, high, middle)
        return [(bound[n], n) for n in np.argsort(bound, kind="stable")[:_TRIES].tolist()]

    def _scores(self, picks: Ints) -> Floats:
        """The hazards of whole schedules, one to a column."""
        logs = np.sum([table[i] for table, i in zip(self.log_right, picks, strict=False)], axis=0)
        return _hazard((-np.expm1(logs) * self.weights[picks[-1]]).sum(axis=1))

    def _offer(self, picks: Ints) -> None:
        """Keep the best of these schedules if it beats the best so far."""
        scores = self._scores(picks)
        if isinstance(self.goal, Reaching):
            cost = sum(bit.cost[i] for bit, i in zip(self.items, picks, strict=True))
            scores = np.where(scores <= self.goal.hazard, np.asarray(cost, float), np.inf)
        if len(scores) and scores.min() < self.score:
            self.best, self.score = picks[:, scores.argmin()], float(scores.min())


def _hazard(chance: Floats) -> Floats:
    return -np.log1p(-np.minimum(chance, 1 - 1e-16))
