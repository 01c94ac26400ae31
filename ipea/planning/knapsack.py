"""The multiple-choice knapsack problem, to which every search for a schedule is reduced.

Each bit k has a *class* of *items*. An item i is a way to run that bit, with a cost c_ki and a
hazard h_ki. Exactly one item is taken from each class, so as to

    minimise Σ_k h_ki  subject to  Σ_k c_ki ≤ W    (`BudgetGoal`), or
    minimise Σ_k c_ki  subject to  Σ_k h_ki ≤ H    (`TargetGoal`).

`beam_search` is dynamic programming over the classes. A *state* is a choice for the classes so far.
It is dropped if another is both cheaper and safer, or if the linear relaxation of the remaining
classes shows that it cannot win. Costs are whole numbers, so that rounding never refuses a schedule
that fits the budget exactly.

Source: Kellerer, Pferschy and Pisinger, *Knapsack Problems* (Springer, 2004), the chapter "The
Multiple-Choice Knapsack Problem".
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipea.planning.votes import Floats, Ints

# Costs are int64 where every sum fits in that, and Python's unbounded integers otherwise.
Costs = NDArray[Any]
# Two scores whose relative difference is below this count as equal.
ROUNDING = 1e-12


@dataclass(frozen=True, slots=True)
class ItemClass:
    """One bit's items, cheapest first. `cost` is what each costs beyond the first."""

    cost: Costs
    hazard: Floats

    def hull(self) -> "ItemClass":
        """The items on the lower convex hull. The linear relaxation uses no others."""
        kept = undominated(np.arange(len(self.cost)), self.cost, self.hazard)[::-1]
        cost = self.cost.astype(float)
        while len(kept) > 2:
            run, fall = np.diff(cost[kept]), -np.diff(self.hazard[kept])
            bends = fall[:-1] * run[1:] > fall[1:] * run[:-1]
            if bends.all():
                break
            kept = kept[np.concatenate([[True], bends, [True]])]
        return ItemClass(self.cost[kept], self.hazard[kept])


@dataclass(frozen=True, slots=True)
class RelaxedFrontier:
    """The corners of the least hazard as a function of cost, in the linear relaxation."""

    cost: Floats
    hazard: Floats


class Relaxation:
    """The linear relaxation, in which a fraction of a step from one item to the next may be bought.

    Its optimum buys the steps of all the classes in order of hazard removed per unit of cost.
    """

    def __init__(self, classes: Sequence[ItemClass]) -> None:
        owner = np.repeat(np.arange(len(classes)), [len(items.cost) for items in classes])
        cost = np.diff(np.concatenate([items.cost for items in classes]).astype(float))
        gain = -np.diff(np.concatenate([items.hazard for items in classes]))
        steps = np.flatnonzero((owner[1:] == owner[:-1]) & (cost > 0) & (gain > 0))
        steps = steps[np.argsort(np.log(cost[steps]) - np.log(gain[steps]), kind="stable")]
        self._owner, self._cost, self._gain = owner[steps], cost[steps], gain[steps]
        self._floors = [float(items.hazard[-1]) for items in classes]

    def frontier(self, first: int = 0) -> RelaxedFrontier:
        """The frontier of the classes from `first` on.

        Hazards are summed from the smallest up, so that tiny ones are not lost to cancellation.
        """
        kept = self._owner >= first
        cost = np.concatenate(([0.0], self._cost[kept]))
        hazard = np.concatenate(([sum(self._floors[first:])], self._gain[kept][::-1]))
        return RelaxedFrontier(cost.cumsum(), hazard.cumsum()[::-1])


@dataclass(frozen=True, slots=True)
class BudgetGoal:
    """The least hazard for at most this much money."""

    money: int

    def bound(self, spent: Costs, hazard: Floats, rest: RelaxedFrontier) -> Floats:
        """A lower bound on each state's final hazard, which is infinite if it is over budget."""
        left = (self.money - spent).astype(float)
        return np.where(left >= 0, hazard + np.interp(left, rest.cost, rest.hazard), np.inf)

    def merged(self, states: Ints, spent: Costs, hazard: Floats, resolution: float) -> Ints:
        """The cheapest state in each bin of hazard. `states` must be sorted by rising hazard."""
        return states[np.flatnonzero(np.diff(hazard[states] // resolution, append=np.inf))]


@dataclass(frozen=True, slots=True)
class TargetGoal:
    """The least money for at most this hazard."""

    hazard: float

    def bound(self, spent: Costs, hazard: Floats, rest: RelaxedFrontier) -> Floats:
        """A lower bound on each state's final cost, which is infinite if it cannot succeed."""
        room = self.hazard - hazard
        needed = np.interp(room, rest.hazard[::-1], rest.cost[::-1])
        return np.where(room >= rest.hazard[-1], spent.astype(float) + needed, np.inf)

    def merged(self, states: Ints, spent: Costs, hazard: Floats, resolution: float) -> Ints:
        """The safest state in each bin of cost. `states` must be sorted by falling cost."""
        return states[
            np.flatnonzero(np.diff(spent[states].astype(float) // resolution, prepend=np.inf))
        ]


Goal = BudgetGoal | TargetGoal


@dataclass(frozen=True, slots=True)
class BeamResult:
    """The states that a search ended with, best first.

    `choices[i]` holds an item of each class, and can score no better than `bounds[i]`. No state
    that was dropped for lack of room can score better than `dropped`. `work` is the number of
    states tried.
    """

    choices: Ints
    bounds: Floats
    dropped: float
    work: int


def beam_search(
    classes: Sequence[ItemClass],
    goal: Goal,
    width: int,
    cutoff: float = math.inf,
    deferred: Sequence[ItemClass] = (),
    merge_loss: float = 0,
    hulls: Sequence[ItemClass] = (),
) -> BeamResult:
    """Decide the classes in turn, keeping the `width` undominated states with the best bounds.

    States that cannot score below `cutoff` are pruned. `deferred` classes count in the bounds but
    are not decided. Nearly equal states are merged, which worsens the score by at most `merge_loss`
    in all. Classes that are not convex should come with their `hulls`, which give far tighter
    bounds.
    """
    relaxation = Relaxation([*(hulls or classes), *deferred])
    spent, hazard, bounds = np.zeros(1, classes[0].cost.dtype), np.zeros(1), np.zeros(1)
    back_pointers, dropped, work = [], math.inf, 0
    for stage, items in enumerate(classes, 1):
        spent = (items.cost[:, None] + spent).ravel()
        hazard = (items.hazard[:, None] + hazard).ravel()
        parents, bounds = len(bounds), goal.bound(spent, hazard, relaxation.frontier(stage))
        work += len(bounds)
        kept = np.flatnonzero(bounds < cutoff)
        if not len(kept):
            return BeamResult(np.empty((0, len(classes)), np.int64), np.empty(0), dropped, work)
        kept = undominated(kept, spent, hazard)
        if merge_loss:
            kept = goal.merged(kept, spent, hazard, merge_loss / len(classes))
        if len(kept) > width or stage == len(classes):
            ranked = kept[np.argsort(bounds[kept], kind="stable")]
            dropped = float(bounds[ranked[width:]].min(initial=dropped))
            kept = ranked[:width]
        spent, hazard, bounds = spent[kept], hazard[kept], bounds[kept]
        back_pointers.append(np.divmod(kept, parents))
    states, choices = np.arange(len(bounds)), []
    for item, parent in reversed(back_pointers):
        choices.append(item[states])
        states = parent[states]
    return BeamResult(np.array(choices[::-1]).T, bounds, dropped, work)


def undominated(states: Ints, spent: Costs, hazard: Floats) -> Ints:
    """The Pareto front: the states that no other matches in hazard for less money, safest first."""
    states = states[np.argsort(hazard[states], kind="stable")]
    cost = spent[states]
    cheaper = np.ones(len(states), bool)
    cheaper[1:] = cost[1:] < np.minimum.accumulate(cost)[:-1]
    return states[cheaper]
