"""What a playbook achieves under its budget, by summing over every way a job can go.

A job's state between bits is the angle by which its feedback is off, and the units left in the
pool. A bit halves the angle if its vote goes to the nearer value, and otherwise adds half a turn
as well. The angle is integrated by Gauss-Legendre quadrature, and the units are counted.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ipea.core.task import Task
from ipea.planning import mixture
from ipea.strategies.sequential.rules import Playbook
from ipea.strategies.sequential.walk import Array, vote

_FAILURE_NODES = 16
_SPEND_NODES = 48


class Spend(NamedTuple):
    """Means over a uniformly drawn phase."""

    shots: tuple[float, ...]
    rounds: float
    cost: float


def outside_tolerance(task: Task, book: Playbook) -> float:
    """The chance of landing over 2^-bits from a uniformly drawn phase, or a mixture's worst."""
    q = np.array(task.q)
    if task.state.overlap < 1:
        phases = mixture.phases(task.state.overlap)
        signals = phases.signals(q)
        state = _full_pool(book, np.ones(signals.shape[1]))
        state = _Bit(task, book, task.bits, signals[-1]).nearer(state)
        return float(phases.worst(_any_wrong(task, book, signals[:-1], state)))
    angles, weights = quadrature(_FAILURE_NODES, 0.25)
    last = _Bit(task, book, task.bits, signal(q[-1], angles))
    state = _full_pool(book, weights)
    # Either value of the last bit can be within tolerance; every other bit must be the nearer.
    state = np.concatenate([last.nearer(state), last.further(state)])
    off = np.outer(2.0 ** np.arange(1 - task.bits, 0), np.concatenate([angles, 0.5 - angles]))
    return min(float(_any_wrong(task, book, signal(q[:-1, None], off), state).sum()), 1.0)


def any_bit(task: Task, book: Playbook) -> float:
    """The chance that some bit is wrong, for a phase of exactly that many bits."""
    signals = 1 - mixture.vote_noise(np.array(task.q), task.state.overlap)[:, None]
    return min(float(_any_wrong(task, book, signals, _full_pool(book, np.ones(1)))[0]), 1.0)


def spend(task: Task, book: Playbook) -> Spend:
    """Jobs that have gone wrong go on spending, so this follows the whole range of angles."""
    angles, weights = quadrature(_SPEND_NODES, 0.25)
    state = _full_pool(book, weights)
    to_nearer, to_further = _regrid()
    shots, rounds = [], 0.0
    for k in range(task.bits, 0, -1):
        bit = _Bit(task, book, k, typical_signal(task, k, angles))
        rule = book.rules[k - 1]
        further_rounds = bit.further_rounds(state)
        shots.append(rule.first + rule.step * further_rounds)
        rounds += 1 + further_rounds
        state = to_nearer @ bit.nearer(state) + to_further @ bit.further(state)
    shots.reverse()
    cost = sum(float(price) * count for price, count in zip(task.per_shot, shots, strict=True))
    return Spend(tuple(shots), rounds, cost + float(task.per_submission) * rounds)


@cache
def quadrature(nodes: int, width: float) -> tuple[Array, Array]:
    """Points from 0 to `width`, and weights that take a mean over them."""
    points, weights = legendre.leggauss(nodes)
    return (points + 1) * width / 2, weights / 2


def signal(q: Array | float, angles: Array) -> Array:
    return (1 - q) * np.cos(2 * np.pi * angles)


def typical_signal(task: Task, k: int, angles: Array) -> Array:
    """A vote's length goes as 1/signal, so this is the harmonic mean over another level's angle."""
    return np.asarray(np.sqrt(2 * task.state.overlap - 1) * signal(task.q[k - 1], angles))


class _Bit:
    """One vote at some signals. A state has chances by signal (rows) and units left (columns)."""

    def __init__(self, task: Task, book: Playbook, k: int, signals: Array) -> None:
        rule = book.rules[k - 1]
        self._vote = vote(rule, signals)
        self._kept = sum(book.shares[: k - 1])
        price = task.bit_price(k, rule.step)
        self._draws = [book.draw(price * index) for index in range(len(rule.totals))]

    def nearer(self, state: Array) -> Array:
        """The part of the state whose vote goes to the nearer value, after paying."""
        odds = self._vote
        return self._pay(state, odds.reached - odds.open - odds.lost, odds.open - odds.behind)

    def further(self, state: Array) -> Array:
        return self._pay(state, self._vote.lost, self._vote.behind)

    def further_rounds(self, state: Array) -> float:
        """The mean number of rounds after the first."""
        at_least = np.cumsum(state[:, ::-1], axis=1)[:, ::-1]
        needs = self._kept + np.array(self._draws[1:], dtype=object)
        needs = needs[needs < state.shape[1]].astype(int)
        return float(np.sum(at_least[:, needs].T * self._vote.open[: len(needs)]))

    def _pay(self, state: Array, by_rule: Array, for_money: Array) -> Array:
        """Move each ending, by the rule or for want of money, to the units that it leaves."""
        after, size, kept = np.zeros_like(state), state.shape[1], self._kept
        for start, stop in self._equal_draws():
            draw = self._draws[start]
            if kept + draw >= size:
                break
            ended = by_rule[start:stop].sum(axis=0)
            after[:, kept : size - draw] += state[:, kept + draw :] * ended[:, None]
            if stop < len(self._draws):
                short = min(kept + self._draws[stop], size)
                stopped = state[:, kept + draw : short] * for_money[stop - 1][:, None]
                after[:, kept : short - draw] += stopped
        return after

    def _equal_draws(self) -> Iterator[tuple[int, int]]:
        """Runs of rounds that are paid from the same unit."""
        start = 0
        for stop, draw in enumerate(self._draws):
            if draw != self._draws[start]:
                yield start, stop
                start = stop
        yield start, len(self._draws)


def _any_wrong(task: Task, book: Playbook, signals: Array, state: Array) -> Array:
    """By row of the state, the chance that a bit with a row of `signals` goes the further way."""
    failure = np.zeros(len(state))
    for k in range(len(signals), 0, -1):
        bit = _Bit(task, book, k, signals[k - 1])
        failure += bit.further(state).sum(axis=1)
        state = bit.nearer(state)
    return failure


def _full_pool(book: Playbook, weights: Array) -> Array:
    state = np.zeros((len(weights), sum(book.shares) + 1))
    state[:, -1] = weights
    return state


@cache
def _regrid() -> tuple[Array, Array]:
    """Matrices that move chances from where a vote sends each angle back to the same angles.

    They are the transposes of interpolation, so the mean of any smooth function is kept.
    """
    points = 2 * quadrature(_SPEND_NODES, 1.0)[0] - 1

    def basis(at: Array) -> Array:
        return legendre.legvander(at, _SPEND_NODES - 1).T.astype(np.float64)

    inverse = np.linalg.inv(basis(points))
    nearer, further = inverse @ np.array([basis((points - 1) / 2), basis((1 - points) / 2)])
    return nearer, further
