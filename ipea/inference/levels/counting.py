"""Which peaks are wanted levels, given how many of those there are."""

import math

import numpy as np
from scipy.special import factorial

from ipea.inference.levels.evidence import Evidence
from ipea.inference.levels.kinds import Kinds
from ipea.inference.levels.prior import Prior
from ipea.inference.levels.signal import Floats

# The odds of a wrong number of wanted levels, for each one too many or too few.
_MISCOUNT = 1e-7


def posteriors(
    evidence: list[Evidence], places: list[int | None], menu: Kinds, prior: Prior
) -> tuple[list[Floats], float]:
    """Each peak's posterior, and the chance that the fit has missed several wanted levels.

    A peak's odds are a polynomial in its count of wanted levels, and the peaks' multiply.
    """
    most = prior.most_wanted
    size = most + 3
    counts = np.arange(size)
    polynomials: list[Floats] = []
    for own, index in zip(evidence, places, strict=True):
        by_count = np.bincount(menu.count, own.odds.sum(axis=0), size).astype(float)
        by_count[0] += math.exp(-min(own.scale, 200))
        if index is None:
            # Any number of levels may have been missed, each as easily as the first.
            each = min(by_count[1] / by_count[0], 1.0)
            by_count[2:] += by_count[1] * each ** counts[1:-1] / factorial(counts[2:])
        polynomials.append(by_count)
    totals = np.arange(2 * size)
    excess = np.maximum(totals - most, 0) + np.maximum((most if prior.wanted else 1) - totals, 0)
    allowed = _MISCOUNT ** np.minimum(excess, 30)

    def times(left: Floats, right: Floats) -> Floats:
        product: Floats = np.convolve(left, right)
        product[size - 1] = product[size - 1 :].sum()
        return product[:size] / float(product.max())

    chances, several = [], 0.0
    for j, own in enumerate(evidence):
        rest: Floats = np.eye(size)[0]
        for other in polynomials[:j] + polynomials[j + 1 :]:
            rest = times(rest, other)
        share: Floats = polynomials[j] * np.correlate(allowed, rest)[:size]
        share /= share.sum()
        listed = np.bincount(menu.count, own.odds.sum(axis=0), size)
        if places[j] is None:
            apart = share[2:] * (1 - listed[2:] / (polynomials[j][2:] + 1e-300))
            several = float(apart.sum())
            share[1] += several
            share[2:] -= apart
        listed[0] = polynomials[j][0]
        chances.append(own.odds * (share / (listed + 1e-300))[menu.count])
    return chances, several
