"""The pairs of an option and a majority threshold, or *candidates*, that a bit may need.

A bit can have a thousand options and millions of thresholds, which are too many pairs to list. But
for one option of price w, cost rises and hazard falls with the threshold m. So over a range from
m_low to m_high,

    cost ≥ w·(2·m_low - 1)    and    hazard ≥ h(m_high).

If another candidate is at least as good as both bounds, the whole range is dominated and is dropped
unscored. The remaining ranges are split and tested again.

Source: this is the dominance test of the multiple-choice knapsack (see `knapsack`), applied to
ranges. The largest useful threshold comes from the paper's bound e^(-cN) on a vote's failure
(section "Success Probability Maximization").
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Self

import numpy as np

from ipea.planning.allocation import whole_prices
from ipea.planning.knapsack import Costs, undominated
from ipea.planning.votes import Floats, Ints, decay_rates, hazard_of, vote_failure

# The first ranges grow by this factor. Finer ranges would prune more, but take longer to score.
_GROWTH = 1.25


@dataclass(frozen=True, slots=True, eq=False)
class BitOptions:
    """One bit's affordable options, cheapest first, without those beaten on both price and noise.

    `listed` holds their places in the bit's own list. Prices are in whole units.
    """

    listed: Ints
    price: Costs
    q: Floats
    max_threshold: Ints

    def cost(self, option: Ints, threshold: Ints) -> Costs:
        return self.price[option] * (2 * threshold - 1)

    def float_cost(self, option: Ints, threshold: Ints) -> Floats:
        return np.asarray(self.price.astype(float)[option] * (2 * threshold - 1))


def affordable_options(
    prices: Sequence[Sequence[Fraction]],
    q: Sequence[Sequence[float]],
    max_shots: int,
    budget: Fraction | None,
) -> tuple[list[BitOptions], int | None]:
    """Each bit's options, and `budget` in the same whole units. It must cover one shot a bit."""
    whole, denominator = whole_prices(prices)
    everything = sum(map(max, whole)) * max_shots
    money = everything if budget is None else min(int(budget * denominator), everything)
    spare = money - sum(map(min, whole))
    dtype = np.int64 if money * len(whole) < 2**61 else object
    bits = []
    for row, noises in zip(whole, q, strict=True):
        price, noise = np.array(row, object), np.array(noises, dtype=float)
        shots = np.minimum((spare + min(row)) // price, max_shots).astype(np.int64)
        by_price = np.flatnonzero(shots)[np.argsort(price[shots > 0], kind="stable")]
        kept = undominated(by_price, price, noise)[::-1]
        bits.append(
            BitOptions(kept, price[kept].astype(dtype), noise[kept], (shots[kept] + 1) // 2)
        )
    return bits, None if budget is None else money


@dataclass(frozen=True, slots=True, eq=False)
class ThresholdRanges:
    """Ranges of thresholds from `low` to `high`, each of one option. `hazard` is at `high`."""

    options: BitOptions
    option: Ints
    low: Ints
    high: Ints
    hazard: Floats

    @classmethod
    def of(cls, options: BitOptions, floor: float) -> Self:
        """Ranges that cover every option, up to where Chernoff's bound on its hazard is `floor`."""
        enough = np.ceil(-math.log(floor) / np.maximum(2 * decay_rates(options.q), 1e-30))
        top = np.clip(enough, 1, options.max_threshold).astype(np.int64)
        edges = _GROWTH ** np.arange(math.ceil(math.log(top.max(), _GROWTH)) + 2)
        highs = np.unique(edges.astype(np.int64))
        lows = np.concatenate([[1], highs[:-1] + 1])
        option, edge = np.nonzero(lows <= top[:, None])
        return cls._scored(options, option, lows[edge], np.minimum(highs[edge], top[option]))

    @classmethod
    def _scored(cls, options: BitOptions, option: Ints, low: Ints, high: Ints) -> Self:
        return cls(options, option, low, high, hazard_of(vote_failure(high, options.q[option] / 2)))

    def __getitem__(self, kept: Ints) -> Self:
        return replace(
            self,
            option=self.option[kept],
            low=self.low[kept],
            high=self.high[kept],
            hazard=self.hazard[kept],
        )

    def pareto(self, ends: Ints, floor: float = 0) -> Ints:
        """The indices of the undominated ranges, cheapest first, if each is priced at its `ends`.

        Hazards below `floor` count as equal.
        """
        cost = self.options.float_cost(self.option, ends)
        return undominated(np.argsort(cost), cost, np.maximum(self.hazard, floor))[::-1]

    def promising(self, floor: float, ceiling: float) -> Self:
        """The ranges that may hold an undominated candidate with a hazard of at most `ceiling`."""
        pareto, hazard = self.pareto(self.high, floor), np.maximum(self.hazard, floor)
        paid = self.options.float_cost(self.option[pareto], self.high[pareto])
        rival = np.searchsorted(paid, self.options.float_cost(self.option, self.low), side="right")
        kept = hazard < np.concatenate([[np.inf], hazard[pareto]])[rival]
        kept[pareto] = True
        return self[np.flatnonzero(kept & (self.hazard <= ceiling))]

    def split(self, parts: int) -> Self:
        """Each range cut into at most `parts` equal ones."""
        size = self.high - self.low + 1
        count = np.minimum(size, parts)
        parent = np.repeat(np.arange(len(size)), count)
        part = np.arange(len(parent)) - (count.cumsum() - count)[parent]
        low, after = (
            self.low[parent] + size[parent] * i // count[parent] for i in (part, part + 1)
        )
        return self._scored(self.options, self.option[parent], low, after - 1)


def minimax_hazard(ranges: Sequence[ThresholdRanges], money: int, optimistic: bool) -> float:
    """The least hazard that `money` buys for every bit at once.

    If `optimistic`, each range is priced at its low end, and the result is a lower bound on the
    total hazard of any schedule. Otherwise L times the result is an upper bound on the best
    schedule's.
    """
    steps, hazards = [], []
    for bit in ranges:
        ends = bit.low if optimistic else bit.high
        pareto = bit.pareto(ends)
        steps.append(np.diff(bit.options.float_cost(bit.option[pareto], ends[pareto]), prepend=0))
        hazards.append(bit.hazard[pareto])
    # Always improving the worst bit means buying the steps in order of the hazard before them.
    before = np.concatenate([np.concatenate([[np.inf], row[:-1]]) for row in hazards])
    order = np.argsort(-before, kind="stable")
    limit = money * (1 + (1e-9 if optimistic else -1e-9))
    bought = max(np.searchsorted(np.concatenate(steps)[order].cumsum(), limit), len(ranges))
    return float(max(before[order][bought:].max(initial=0), *(row[-1] for row in hazards)))
