"""Choosing one option for each bit: goals, the linear relaxation and a Pareto sweep.

Money is in whole units, so that a schedule that fits the budget exactly is never refused.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipea.planning.binomial import Floats, Ints

# int64 where every sum fits, and Python's own integers otherwise.
Money = NDArray[Any]


@dataclass(frozen=True, slots=True)
class Menu:
    """One bit's options, cheapest first. `cost` counts from the first."""

    cost: Money
    hazard: Floats

    def hull(self) -> "Menu":
        """The options on the lower convex hull, which alone are worth buying in fractions."""
        kept = undominated(np.arange(len(self.cost)), self.cost, self.hazard)[::-1]
        cost = self.cost.astype(float)
        while len(kept) > 2:
            run, fall = np.diff(cost[kept]), -np.diff(self.hazard[kept])
            bends = fall[:-1] * run[1:] > fall[1:] * run[:-1]
            if bends.all():
                break
            kept = kept[np.concatenate([[True], bends, [True]])]
        return Menu(self.cost[kept], self.hazard[kept])


@dataclass(frozen=True, slots=True)
class Frontier:
    """The least hazard for each spend if options could be bought in fractions."""

    cost: Floats
    hazard: Floats


class Relaxation:
    """The steps between the options of some menus, best value first."""

    def __init__(self, menus: Sequence[Menu]) -> None:
        owner = np.repeat(np.arange(len(menus)), [len(menu.cost) for menu in menus])
        cost = np.diff(np.concatenate([menu.cost for menu in menus]).astype(float))
        gain = -np.diff(np.concatenate([menu.hazard for menu in menus]))
        steps = np.flatnonzero((owner[1:] == owner[:-1]) & (cost > 0) & (gain > 0))
        steps = steps[np.argsort(np.log(cost[steps]) - np.log(gain[steps]), kind="stable")]
        self._owner, self._cost, self._gain = owner[steps], cost[steps], gain[steps]
        self._floors = [float(menu.hazard[-1]) for menu in menus]

    def frontier(self, first: int = 0) -> Frontier:
        """For the menus from `first` on. Summed from the small end, so that nothing cancels."""
        kept = self._owner >= first
        cost = np.concatenate(([0.0], self._cost[kept]))
        hazard = np.concatenate(([sum(self._floors[first:])], self._gain[kept][::-1]))
        return Frontier(cost.cumsum(), hazard.cumsum()[::-1])


@dataclass(frozen=True, slots=True)
class Within:
    """The least hazard for at most this much money."""

    money: int

    def bound(self, spent: Money, hazard: Floats, rest: Frontier) -> Floats:
        left = (self.money - spent).astype(float)
        return np.where(left >= 0, hazard + np.interp(left, rest.cost, rest.hazard), np.inf)

    def thinned(self, states: Ints, spent: Money, hazard: Floats, grain: float) -> Ints:
        """Of states with about the same hazard, the cheapest. They come by rising hazard."""
        return states[np.flatnonzero(np.diff(hazard[states] // grain, append=np.inf))]


@dataclass(frozen=True, slots=True)
class Reaching:
    """The least money for at most this hazard."""

    hazard: float

    def bound(self, spent: Money, hazard: Floats, rest: Frontier) -> Floats:
        room = self.hazard - hazard
        needed = np.interp(room, rest.hazard[::-1], rest.cost[::-1])
        return np.where(room >= rest.hazard[-1], spent.astype(float) + needed, np.inf)

    def thinned(self, states: Ints, spent: Money, hazard: Floats, grain: float) -> Ints:
        """Of states with about the same cost, the safest. They come by falling cost."""
        return states[np.flatnonzero(np.diff(spent[states].astype(float) // grain, prepend=np.inf))]


@dataclass(frozen=True, slots=True)
class Sweep:
    """`choices[i]` holds an option for each menu, and can do no better than `bounds[i]`, which
    rise. `dropped` bounds all that the beam let go, and `work` counts the states tried."""

    choices: Ints
    bounds: Floats
    dropped: float
    work: int


def sweep(
    menus: Sequence[Menu],
    goal: Within | Reaching,
    width: int,
    cutoff: float = math.inf,
    deferred: Sequence[Menu] = (),
    blur: float = 0,
    hulls: Sequence[Menu] = (),
) -> Sweep:
    """Decide the menus in turn, keeping the `width` most promising undominated states.

    States that cannot get below `cutoff` are pruned. `deferred` menus count in the bounds only.
    Near-equal states are merged, at a loss of at most `blur` over all the stages. Menus that are
    not convex are bounded far better by their `hulls`.
    """
    relaxation = Relaxation([*(hulls or menus), *deferred])
    spent, hazard, bounds = np.zeros(1, menus[0].cost.dtype), np.zeros(1), np.zeros(1)
    trail, dropped, work = [], math.inf, 0
    for stage, menu in enumerate(menus, 1):
        spent = (menu.cost[:, None] + spent).ravel()
        hazard = (menu.hazard[:, None] + hazard).ravel()
        parents, bounds = len(bounds), goal.bound(spent, hazard, relaxation.frontier(stage))
        work += len(bounds)
        kept = np.flatnonzero(bounds < cutoff)
        if not len(kept):
            return Sweep(np.empty((0, len(menus)), np.int64), np.empty(0), dropped, work)
        kept = undominated(kept, spent, hazard)
        if blur:
            kept = goal.thinned(kept, spent, hazard, blur / len(menus))
        if len(kept) > width or stage == len(menus):
            ranked = kept[np.argsort(bounds[kept], kind="stable")]
            dropped = float(bounds[ranked[width:]].min(initial=dropped))
            kept = ranked[:width]
        spent, hazard, bounds = spent[kept], hazard[kept], bounds[kept]
        trail.append(np.divmod(kept, parents))
    states, choices = np.arange(len(bounds)), []
    for option, parent in reversed(trail):
        choices.append(option[states])
        states = parent[states]
    return Sweep(np.array(choices[::-1]).T, bounds, dropped, work)


def undominated(states: Ints, spent: Money, hazard: Floats) -> Ints:
    """Those that no other state matches for less money, safest first."""
    states = states[np.argsort(hazard[states], kind="stable")]
    cost = spent[states]
    cheaper = np.ones(len(states), bool)
    cheaper[1:] = cost[1:] < np.minimum.accumulate(cost)[:-1]
    return states[cheaper]
