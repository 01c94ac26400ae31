"""The search for a design: the cheapest that is sure enough, or the surest that can be paid for."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from ipea.core.task import Task
from ipea.strategies.robust.ladder import LEAST_CONTRAST, Design, Ladder, Shape, rungs_of
from ipea.strategies.robust.sizing import Sized, affordable, sure_enough

# Without a target, this failure is as good as none.
_NEGLIGIBLE = 1e-9
# However modest the target. Beyond this the bound on the failure is too loose to steer by.
_LOOSEST_GOAL = 0.4
# Shots get at least this share of the bill: below it, saving on them buys nothing but risk.
_LEAST_SHARE = 0.02
_DENSITIES = (1, 2, 4, 8, 16)
_SLOPES = (-0.1, 0.0, 0.15, 0.5)
# What twice the circuits must save, since each has to be compiled and stored.
_DENSITY_TOLL = 1.03
# Rounding to whole shots leaves small bumps, hence the longer and the slanting moves.
_MOVES = [
    (sign * depth, sign * density, sign * slope)
    for depth, density, slope in [(1, 0, 0), (0, 1, 0), (0, 0, 1), (2, 0, 0), (1, 1, 0)]
    for sign in (1, -1)
]


class Place(NamedTuple):
    """A shape, as indices into the depths, the densities and the slopes."""

    depth: int
    density: int
    slope: int


class Search:
    """Climbs from shape to neighbouring shape, for as long as one of them is better."""

    def __init__(self, task: Task, most_powers: float = math.inf) -> None:
        self._task, self._most_powers = task, most_powers
        # Two depths to a doubling, each with at most two binary digits.
        depths = {depth for k in range(task.bits) for depth in (1 << k, (3 << k) // 2)}
        self._depths = sorted(filter(self._runs, depths))
        self._ladders: dict[tuple[int, int], Ladder] = {}

    def cheapest(self, goal: float) -> Design:
        """Where none is sure enough, the cheapest that is about as sure as any."""

        def fit(sized: Sized, to_beat: float) -> Design:
            if to_beat == math.inf:
                return sure_enough(sized, goal, sized(8.0 * self._task.bits))
            # Most shapes fail at the price to beat, and then need no sizing.
            design = affordable(sized, to_beat)
            return design if design.failure > goal else sure_enough(sized, goal, design)

        return self._climb(fit, goal)

    def surest(self, money: float) -> Design:
        return self._climb(lambda sized, _: affordable(sized, money), 0.0)

    def _climb(self, fit: Callable[[Sized, float], Design], goal: float) -> Design:
        """`fit` is also told the price at which its shape would be an improvement."""
        tried: dict[Place, Design] = {}

        def rank(place: Place) -> tuple[float, float]:
            design, toll = tried[place], _DENSITY_TOLL**place.density
            if (powers := len(design.ladder.powers)) > self._most_powers:
                return math.inf, powers
            if design.failure <= goal:
                return -math.inf, design.price * toll
            doubt = math.log(design.failure)
            return doubt * toll ** math.copysign(1, doubt), design.price

        ends = (len(self._depths), len(_DENSITIES), len(_SLOPES))
        best, stuck, turn = self._start(), 0, 0
        tried[best] = fit(self._sized(best), math.inf)
        while stuck < len(_MOVES):
            place = Place(*(at + by for at, by in zip(best, _MOVES[turn], strict=True)))
            if place not in tried and all(0 <= at < n for at, n in zip(place, ends, strict=True)):
                held, toll = tried[best], _DENSITY_TOLL ** (best.density - place.density)
                to_beat = held.price * toll
                tried[place] = fit(self._sized(place), math.inf if held.failure > goal else to_beat)
                if rank(place) < rank(best):
                    best, stuck = place, 0
                    continue
            stuck, turn = stuck + 1, (turn + 1) % len(_MOVES)
        return tried[best]

    def _start(self) -> Place:
        """The depth that measures a known fringe most cheaply, short of those that overshoot."""
        task = self._task

        def dearness(index: int) -> float:
            power = self._depths[index]
            reach = min(power, task.deepest / 2) * max(1 - task.noise(power), 1e-12)
            return float(task.shot_price(power)) / reach**2

        # Other levels average out only over many powers.
        density = 0 if task.state.overlap > 0.95 else 3
        return Place(min(range(len(self._depths)), key=dearness), density, _SLOPES.index(0))

    def _runs(self, power: int) -> bool:
        task, most_gates = self._task, self._task.limits.gates
        return power == 1 or (
            power <= task.deepest
            and 1 - task.noise(power) >= LEAST_CONTRAST
            and (most_gates is None or task.shot_gates(power) <= most_gates)
        )

    def _sized(self, place: Place) -> Sized:
        shape = Shape(self._depths[place.depth], _DENSITIES[place.density], _SLOPES[place.slope])
        rungs = rungs_of(shape, self._task.composed)
        if place[:2] not in self._ladders:
            self._ladders[place[:2]] = Ladder(self._task, sorted(filter(self._runs, rungs)))
        ladder = self._ladders[place[:2]]
        shares = ladder.shares(rungs, shape.slope)
        return lambda size: ladder.design(shares, size)


def choose(task: Task) -> Design:
    design = _cheapest(replace(task, budget=None))
    money = math.inf if task.budget is None else float(task.budget)
    # Prices are added as floats here, and a budget may be a design's exact price.
    if design.price > money * (1 + 1e-12):
        return Search(task).surest(money)
    generous = min(design.rounds * float(task.per_submission) / (1 - _LEAST_SHARE), money)
    if design.price < generous:
        # Spare money goes on shots, not on many more circuits.
        surer = Search(task, most_powers=2 * len(design.ladder.powers)).surest(generous)
        return min(design, surer, key=lambda each: each.failure)
    return design


def most_bits(task: Task, failure: float) -> int:
    """How many leading bits can be read with no more than this failure. One always can."""

    def misses(bits: int) -> bool:
        return choose(replace(task.leading(bits), target=1 - failure)).failure > failure

    return 1 + bisect_left(range(2, task.bits), True, key=misses)


# Few, since a design holds its tables.
@lru_cache(maxsize=8)
def _cheapest(task: Task) -> Design:
    goal = _NEGLIGIBLE if task.target is None else min(1 - task.target, _LOOSEST_GOAL)
    return Search(task).cheapest(goal)
