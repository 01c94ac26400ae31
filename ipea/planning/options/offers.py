"""What each bit can buy: an option and a quorum, in whole units of money."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Self

import numpy as np

from ipea.planning.binomial import Floats, Ints, decay_rates, vote_failure
from ipea.planning.knapsack import Money, undominated

# Each first span of quorums is this much longer than the last. Finer ones prune more, but slowly.
_GROWTH = 1.25


@dataclass(frozen=True, slots=True, eq=False)
class Offer:
    """One bit's options, less those that another beats on both price and noise.

    `listed` are their places in the bit's own list, and `most` their largest quorums.
    """

    listed: Ints
    price: Money
    q: Floats
    most: Ints

    def cost(self, option: Ints, quorum: Ints) -> Money:
        return self.price[option] * (2 * quorum - 1)

    def rough_cost(self, option: Ints, quorum: Ints) -> Floats:
        return np.asarray(self.price.astype(float)[option] * (2 * quorum - 1))


@dataclass(frozen=True, slots=True, eq=False)
class Found:
    """For each bit, a place in its offer. `gap` is as in a `Schedule`, where it is certified."""

    options: Ints
    hazard: float
    gap: float = 0.0


def offers_of(
    prices: Sequence[Sequence[Fraction]],
    q: Sequence[Sequence[float]],
    max_shots: int,
    budget: Fraction | None,
) -> tuple[list[Offer], int | None]:
    """Each bit's offer, and `budget` in the same units. It must cover one shot a bit."""
    denominator = math.lcm(*(w.denominator for row in prices for w in row))
    whole = [[w.numerator * (denominator // w.denominator) for w in row] for row in prices]
    everything = sum(map(max, whole)) * max_shots
    money = everything if budget is None else min(int(budget * denominator), everything)
    spare = money - sum(map(min, whole))
    kind = np.int64 if money * len(whole) < 2**61 else object
    offers = []
    for row, noises in zip(whole, q, strict=True):
        price, noise = np.array(row, object), np.array(noises, dtype=float)
        shots = np.minimum((spare + min(row)) // price, max_shots).astype(np.int64)
        by_price = np.flatnonzero(shots)[np.argsort(price[shots > 0], kind="stable")]
        kept = undominated(by_price, price, noise)[::-1]
        offers.append(Offer(kept, price[kept].astype(kind), noise[kept], (shots[kept] + 1) // 2))
    return offers, None if budget is None else money


@dataclass(frozen=True, slots=True, eq=False)
class Spans:
    """Runs of quorums, from `low` to `high`, each of one option. `hazard` is that at `high`.

    Nothing in a span costs less than `low` does or is safer than `high` is. So a span can be
    dropped unseen if that corner is beaten, and few of a bit's purchases are ever listed.
    """

    offer: Offer
    option: Ints
    low: Ints
    high: Ints
    hazard: Floats

    @classmethod
    def of(cls, offer: Offer, floor: float) -> Self:
        """Every quorum of every option, as far as a hazard of `floor`, by Chernoff's bound."""
        enough = np.ceil(-math.log(floor) / np.maximum(2 * decay_rates(offer.q), 1e-30))
        top = np.clip(enough, 1, offer.most).astype(np.int64)
        rungs = _GROWTH ** np.arange(math.ceil(math.log(top.max(), _GROWTH)) + 2)
        highs = np.unique(rungs.astype(np.int64))
        lows = np.concatenate([[1], highs[:-1] + 1])
        option, rung = np.nonzero(lows <= top[:, None])
        return cls._scored(offer, option, lows[rung], np.minimum(highs[rung], top[option]))

    @classmethod
    def _scored(cls, offer: Offer, option: Ints, low: Ints, high: Ints) -> Self:
        return cls(offer, option, low, high, -np.log1p(-vote_failure(high, offer.q[option] / 2)))

    def __getitem__(self, kept: Ints) -> Self:
        return replace(
            self,
            option=self.option[kept],
            low=self.low[kept],
            high=self.high[kept],
            hazard=self.hazard[kept],
        )

    def best(self, ends: Ints, floor: float = 0) -> Ints:
        """The spans that no other beats, cheapest first, if each is paid for up to its end.

        Hazards below `floor` count as equal.
        """
        cost = self.offer.rough_cost(self.option, ends)
        return undominated(np.argsort(cost), cost, np.maximum(self.hazard, floor))[::-1]

    def promising(self, floor: float, ceiling: float) -> Self:
        """Those that may hold an unbeaten purchase with a hazard of at most `ceiling`."""
        best, hazard = self.best(self.high, floor), np.maximum(self.hazard, floor)
        paid = self.offer.rough_cost(self.option[best], self.high[best])
        rival = np.searchsorted(paid, self.offer.rough_cost(self.option, self.low), side="right")
        kept = hazard < np.concatenate([[np.inf], hazard[best]])[rival]
        kept[best] = True
        return self[np.flatnonzero(kept & (self.hazard <= ceiling))]

    def split(self, parts: int) -> Self:
        """Each span in up to `parts` equal ones."""
        size = self.high - self.low + 1
        count = np.minimum(size, parts)
        span = np.repeat(np.arange(len(size)), count)
        part = np.arange(len(span)) - (count.cumsum() - count)[span]
        low, after = (self.low[span] + size[span] * i // count[span] for i in (part, part + 1))
        return self._scored(self.offer, self.option[span], low, after - 1)


def even_hazard(spans: Sequence[Spans], money: int, hopeful: bool) -> float:
    """The least hazard that `money` buys for every bit at once.

    No schedule has less in all than the `hopeful` figure, which pays for spans at their low ends.
    """
    steps, hazards = [], []
    for bit in spans:
        ends = bit.low if hopeful else bit.high
        best = bit.best(ends)
        steps.append(np.diff(bit.offer.rough_cost(bit.option[best], ends[best]), prepend=0))
        hazards.append(bit.hazard[best])
    # Each step is bought when the bit that it improves is the worst.
    before = np.concatenate([np.concatenate([[np.inf], row[:-1]]) for row in hazards])
    order = np.argsort(-before, kind="stable")
    limit = money * (1 + (1e-9 if hopeful else -1e-9))
    bought = max(np.searchsorted(np.concatenate(steps)[order].cumsum(), limit), len(spans))
    return float(max(before[order][bought:].max(initial=0), *(row[-1] for row in hazards)))
