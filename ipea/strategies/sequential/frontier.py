"""The best trades of mean cost against failure, one rule a bit, before the budget's cap bites."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ipea.core.task import Task
from ipea.planning import mixture
from ipea.strategies.sequential.outcome import quadrature, typical_signal
from ipea.strategies.sequential.rules import Rule
from ipea.strategies.sequential.walk import COARSE, Array, vote

Indices = NDArray[np.intp]

_NODES = 8
# Failures closer than this, as a ratio, count as one, and only the cheapest way there is kept.
_LIKENESS = 0.03
# A mixture's phases count by this power of their failure. A higher one heeds the worst alone, and
# overlooks those that other rules would make the worst.
_SHARPNESS = 4


@dataclass(frozen=True)
class Frontier:
    """Choices by rising `cost` and falling `failure`.

    `choices` (a place in each bit's menu) and `further_rounds` (a mean) are by choice and bit.
    """

    menus: list[list[Rule]]
    choices: Indices
    further_rounds: Array
    cost: Array
    failure: Array

    def rules(self, index: int) -> tuple[Rule, ...]:
        return tuple(menu[at] for menu, at in zip(self.menus, self.choices[index], strict=True))

    def reaching(self, failure: float) -> int:
        """The cheapest choice that fails no more often than this, or else the surest."""
        return min(int(np.sum(self.failure > failure)), len(self.cost) - 1)

    def costing(self, cost: float) -> int:
        """The surest choice that costs no more than this, or else the cheapest."""
        return max(int(np.sum(self.cost <= cost)) - 1, 0)


@dataclass(frozen=True)
class _Scores:
    """A bit's menu by rule (rows) and signal (columns).

    `loss` is -log of the chance of being right, which adds up over bits, at the signals that judge
    failure. `further_rounds` and `cost` are at the typical signals, and `wrong` is at all.
    """

    wrong: Array
    loss: Array
    further_rounds: Array
    cost: Array


def frontier(task: Task, menus: list[list[Rule]], failure: float) -> Frontier:
    """The frontier, drawn most carefully where it reaches `failure` or uses up the budget."""
    near, weights = quadrature(_NODES, 0.25)
    off = np.concatenate([near, 0.5 - near])
    halvings = 2.0 ** np.arange(1 - task.bits, 0)
    angles = np.vstack([np.outer(halvings, off), np.tile(near, 2)])
    signals = np.array([typical_signal(task, k, row) for k, row in enumerate(angles, 1)])
    # A mixture is priced at the typical angles, and judged at further columns: its worst.
    phases = mixture.phases(task.state.overlap, _NODES) if task.state.overlap < 1 else None
    typical = judged = slice(len(off))
    if phases is not None:
        signals = np.hstack([signals, phases.signals(np.array(task.q))])
        judged = slice(len(off), None)
    *others, last = _score(task, menus, signals, typical, judged)
    # The last bit's rule sets how far off the others' feedback is: little if it took the nearer
    # value, and much if it took the further.
    weights = np.tile(weights, 2)
    spread = np.where(off < 0.25, 1 - last.wrong[:, typical], last.wrong[:, typical]) * weights
    last_cost, last_rounds = last.cost @ weights / 2, last.further_rounds @ weights / 2
    taken = spread if phases is None else np.maximum(1 - last.wrong[:, judged], 0)

    def lost(choices: Indices) -> Array:
        by_bit = (scores.loss[chosen] for scores, chosen in zip(others, choices.T, strict=True))
        return -np.expm1(-sum(by_bit, np.zeros((len(choices), taken.shape[1]))))

    def drawn_for(likely: int, emphasis: Array | float = 1.0) -> Frontier:
        choices = _combine(others, spread[likely], taken[likely] * emphasis)
        cost = np.zeros((len(choices), len(off)))
        for scores, chosen in zip(others, choices.T, strict=True):
            cost += scores.cost[chosen]
        costs = (cost @ spread.T + last_cost).ravel()
        if phases is None:
            failures = (lost(choices) @ taken.T).ravel()
        else:
            failures = phases.worst(lost(choices)[:, None] * taken).ravel()
        best = _undominated(costs, failures)
        rows, lasts = np.divmod(best, len(spread))
        further = [
            np.sum(scores.further_rounds[chosen] * spread[lasts], axis=1)
            for scores, chosen in zip(others, choices[rows].T, strict=True)
        ]
        return Frontier(
            menus,
            np.column_stack([choices[rows], lasts]),
            np.column_stack([*further, last_rounds[lasts]]),
            costs[best] + float(task.bits * task.per_submission),
            failures[best],
        )

    sketch = drawn_for(int(np.argsort(last_cost)[len(spread) // 2]))
    wanted = sketch.reaching(failure)
    if task.budget is not None:
        wanted = min(wanted, sketch.costing(0.8 * float(task.budget)))
    likely = sketch.choices[wanted, -1]
    if phases is None:
        return drawn_for(likely)
    by_phase = phases.by_phase(lost(sketch.choices[[wanted], :-1])[0] * taken[likely]) + 1e-300
    emphasis = (by_phase / by_phase.max()) ** _SHARPNESS
    return drawn_for(likely, np.tile(emphasis / emphasis.sum(), 2))


def _score(
    task: Task, menus: list[list[Rule]], signals: Array, typical: slice, judged: slice
) -> list[_Scores]:
    """Every menu at its own row of `signals`. A rule that several bits share is walked once."""
    places: defaultdict[Rule, list[tuple[int, int]]] = defaultdict(list)
    for bit, menu in enumerate(menus):
        for place, rule in enumerate(menu):
            places[rule].append((bit, place))
    wrong, further = np.zeros((2, task.bits, max(map(len, menus)), signals.shape[1]))
    for rule, found in places.items():
        bits, at = np.transpose(found)
        odds = vote(rule, signals[bits].ravel(), COARSE)
        wrong[bits, at] = odds.lost.sum(axis=0).reshape(len(bits), -1)
        further[bits, at] = odds.open.sum(axis=0).reshape(len(bits), -1)

    scores = []
    for bit, menu in enumerate(menus):
        first, step, _, _ = np.array(menu, dtype=float).T[:, :, None]
        price, rounds = float(task.per_shot[bit]), further[bit, : len(menu), typical]
        # The first round's submission is left out: all rules pay it, and it could drown the rest.
        cost = price * first + (float(task.per_submission) + price * step) * rounds
        own = wrong[bit, : len(menu)]
        scores.append(_Scores(own, -mixture.log_right(own[:, judged]), rounds, cost))
    return scores


def _combine(bits: list[_Scores], for_cost: Array, for_loss: Array) -> Indices:
    """The undominated ways to choose a rule for each bit, merged one bit at a time."""
    choices = np.zeros((1, 0), dtype=np.intp)
    cost, loss = np.zeros((2, 1))
    for scores in bits:
        own_cost, own_loss = scores.cost @ for_cost, scores.loss @ for_loss
        own = _undominated(own_cost, own_loss)
        cost = np.add.outer(cost, own_cost[own]).ravel()
        loss = np.add.outer(loss, own_loss[own]).ravel()
        best = _undominated(cost, loss, _LIKENESS)
        earlier, added = np.divmod(best, len(own))
        choices = np.column_stack([choices[earlier], own[added]])
        cost, loss = cost[best], loss[best]
    return choices


def _undominated(cost: Array, failure: Array, likeness: float = 1e-3) -> Indices:
    """By rising cost, the places that fail less often than every cheaper one."""
    order = np.argsort(cost, kind="stable")
    level = np.floor(np.log(failure[order] + 1e-30) / likeness)
    record = np.minimum.accumulate(level)
    return order.compress(np.diff(record, prepend=np.inf) < 0)
