"""Buying pairs of shots in order of gain per cost, in time that does not grow with their number."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from ipea.planning.binomial import Floats, Ints, log_gain

_SEGMENTS = 32


def greedy(
    log_price: Floats, q: Floats, low: Ints, high: Ints, passed: Callable[[Ints], bool]
) -> tuple[Ints, Ints]:
    """The quorums just before and just after the purchase that makes `passed` true.

    `passed` must be false at `low`, true at `high`, and stay true as shots are added.
    """
    while (high - low).sum() > 1:
        low, high = _narrow(log_price, q, low, high, passed)
    return low, high


def _narrow(
    log_price: Floats, q: Floats, low: Ints, high: Ints, passed: Callable[[Ints], bool]
) -> tuple[Ints, Ints]:
    """Cut each bit's range into segments, and rank them by their first, and best, purchase.

    When the greedy buyer opens a segment, it has bought at least the start, and at most the
    whole, of every segment ranked higher.
    """
    bits = np.arange(len(q))
    segments = min(_SEGMENTS, int((high - low).max()))
    edges = low[:, None] + (high - low)[:, None] * np.arange(segments + 1) // segments
    value = log_gain(edges[:, :-1], q[:, None]) - log_price[:, None]
    owners = np.argsort(-value, axis=None, kind="stable") // segments
    started = np.minimum(np.column_stack([low, edges[:, :-1] + 1]), edges)

    def bought(table: Ints, opened: int) -> Ints:
        return np.asarray(table[bits, np.bincount(owners[:opened], minlength=len(bits))])

    counts = range(len(owners))
    maybe = bisect_left(counts, True, lo=1, key=lambda n: passed(bought(edges, n)))
    surely = bisect_left(counts, True, lo=maybe, key=lambda n: passed(bought(started, n)))
    return bought(started, maybe - 1), bought(edges, surely)
