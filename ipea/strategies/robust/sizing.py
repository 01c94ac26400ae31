"""How many shots a shape gets: enough to be sure, or as many as can be paid for."""

import math
from collections.abc import Callable

from ipea.strategies.robust.ladder import Design

# A shape's design for a given number of shots in each basis.
Sized = Callable[[float], Design]

# Where limits split a design, more rounds would buy more shots, each for another wait.
_MOST_ROUNDS = 32
_LARGEST = 1e10
# Sizes are settled to this ratio. Closer would cost more evaluations than it saves shots.
_CLOSE = 1.01
# Where the goal is out of reach, shots stop once the failure is within this ratio of the least.
_NEAR_FLOOR = 1.25


def affordable(sized: Sized, money: float) -> Design:
    """The largest design at that price. It has no shots at all if not even one pair is in reach."""
    low, high = math.log(0.25), math.log(_LARGEST)
    while high - low > math.log(_CLOSE) / 2:
        middle = (low + high) / 2
        design = sized(math.exp(middle))
        fits = design.price <= money and design.rounds <= _MOST_ROUNDS
        low, high = (middle, high) if fits else (low, middle)
    return sized(math.exp(low))


def sure_enough(sized: Sized, goal: float, start: Design) -> Design:
    """The smallest that fails no more than `goal`, or else one beyond which little is gained."""
    low, high = None, start
    if high.failure > goal:
        largest = affordable(sized, math.inf)
        if largest.failure > goal:
            # The limits, other levels or a device's shifts set a floor.
            goal = _NEAR_FLOOR * largest.failure
        while high.failure > goal:
            size = high.size * max(_growth(high.failure, goal), 1.5 if low is None else 3)
            low, high = high, sized(size) if size < largest.size else largest
    while low is None:
        if high.size <= 1 or goal >= 1:
            return high
        smaller = sized(max(high.size * min(_growth(high.failure, goal) / 1.1, 0.9), 1))
        low, high = (smaller, high) if smaller.failure > goal else (None, smaller)
    return _narrowed(sized, goal, low, high)


def _narrowed(sized: Sized, goal: float, low: Design, high: Design) -> Design:
    """The logarithm of the failure is nearly straight in the size, so secants close in quickly."""
    while high.size > max(_CLOSE * low.size, low.size + 0.5) and high.failure < 0.96 * goal:
        share = math.log(low.failure / goal) / math.log(low.failure / high.failure)
        middle = sized(low.size + (high.size - low.size) * min(max(share, 0.15), 0.85))
        low, high = (middle, high) if middle.failure > goal else (low, middle)
    return high


def _growth(failure: float, goal: float) -> float:
    """A guess at the factor that takes a size from this failure to the goal."""
    return min(math.log(min(goal / 2, 0.6)) / math.log(min(failure / 2, 0.6)), 8)
