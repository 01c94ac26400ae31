"""How clearly a mixture's leading votes must be won for its interval to be narrow.

The interval has to hold every phase that the counts leave likely. So a close vote on any bit before
the last two widens it, even if that vote is right.
"""

import math

import numpy as np
from scipy.special import bdtr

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


def clear_leads(q: Floats, overlap: float) -> Ints:
    """For each bit before the last two, the least lead that is not close."""
    drift = 2 * np.arctanh(_signals(q, overlap))
    return np.asarray(np.ceil(np.minimum(math.log(_ODDS) / drift, 1e9)), np.int64)


def close_votes(quorum: Ints, q: Floats, overlap: float) -> float:
    """The mean number of close votes in a typical run."""
    shots = 2 * quorum[: max(len(q) - 2, 0)] - 1
    most_right = np.minimum((shots + clear_leads(q, overlap) - 1) // 2, shots)
    return float(bdtr(most_right, shots, (1 + _signals(q, overlap)) / 2).sum())


def _signals(q: Floats, overlap: float) -> Floats:
    turns = _DISTANCE * 0.5 ** np.arange(len(q), 2, -1)
    return mixture.signal(q[:-2], overlap, turns, pull=0.0).clip(1e-12, _BEST_SIGNAL)
