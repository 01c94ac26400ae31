"""How clearly a mixture's leading votes must be won for its interval to be narrow.

The interval has to hold every phase that the counts leave likely. So a close vote on any bit before
the last two widens it, even if that vote is right.
"""

import math

import numpy as np
from scipy.special import bdtr

from ipea.core.limits import MAX_SHOTS
from ipea.planning import mixture
from ipea.planning.binomial import Floats, Ints

# The share of runs that may have a close vote. Not all of those get a wide interval.
MOST_CLOSE = 0.09
# A vote is close if it leaves shorter odds than these.
_ODDS = 100
# The inference doubts that any shot is surer than this, so one alone never settles a bit.
_BEST_SIGNAL = 0.97
# How far a phase typically is from its answer, in last bits.
_DISTANCE = 0.35
_SIZES = np.unique(np.geomspace(1, MAX_SHOTS, 100).astype(np.int64) | 1)


def clear_leads(q: Floats, overlap: float, sharing: int = 1) -> Ints:
    """For each bit before the last two, the least lead that is not close.

    Votes that stop as soon as they have it all leave the same doubt, which adds up: `sharing` is
    how many do.
    """
    drift = 2 * np.arctanh(_signals(q, overlap))
    return np.asarray(np.ceil(np.minimum(math.log(_ODDS * sharing) / drift, 1e9)), np.int64)


def close_votes(quorum: Ints, q: Floats, overlap: float) -> float:
    """The mean number of close votes in a typical run."""
    return float(_close(2 * quorum[:-2] - 1, q, overlap).sum())


def least_shots(q: Floats, overlap: float) -> Ints:
    """For each bit before the last two, about the fewest that keep to its share of close votes."""
    seldom = _close(_SIZES[:, None], q, overlap) <= MOST_CLOSE / max(len(q) - 2, 1)
    return np.asarray(_SIZES[np.minimum((~seldom).sum(axis=0), len(_SIZES) - 1)])


def _close(shots: Ints, q: Floats, overlap: float) -> Floats:
    most_right = np.minimum((shots + clear_leads(q, overlap) - 1) // 2, shots)
    return np.asarray(bdtr(most_right, shots, (1 + _signals(q, overlap)) / 2))


def _signals(q: Floats, overlap: float) -> Floats:
    turns = _DISTANCE * 0.5 ** np.arange(len(q), 2, -1)
    return mixture.signal(q[:-2], overlap, turns, pull=0.0).clip(1e-12, _BEST_SIGNAL)
