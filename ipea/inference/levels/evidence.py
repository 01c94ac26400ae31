"""The evidence for each kind and place of one peak, while the other peaks are free to adjust."""

import math
from dataclasses import dataclass

import numpy as np

from ipea.inference.levels.crowds import Crowds
from ipea.inference.levels.kinds import Kinds
from ipea.inference.levels.prior import Prior
from ipea.inference.levels.search import cell_width, search
from ipea.inference.levels.signal import Complexes, Floats, around

# How many cells of the circle are weighed. Fewer is quicker, and rougher about far doubt.
_CELLS = 56
# The edges of the cells about the fitted phase, from one end to the other.
_EVEN = np.linspace(-1, 1, 22)
# The other peaks' weights may move by about this share, and a lump's by this much. A band may
# go altogether.
_PLAY, _BAND_PLAY = 0.5, 0.2


@dataclass(frozen=True, slots=True)
class Evidence:
    """By cell and kind: the `odds` against no peak, over exp(`scale`), and the best `weight`.

    The cells are a sample, and stand for `shares` of the circle.
    A change d in the circuits' values moves the fit's parameters by `response` @ d.
    """

    cells: Floats
    widths: Floats
    shares: Floats
    odds: Floats
    scale: float
    weight: Floats
    response: Floats


def weigh(
    crowds: Crowds, index: int | None, kinds: Kinds, envelopes: Complexes, prior: Prior
) -> Evidence:
    """For the fit's peak `index`, or with None, for a wanted level that the fit has missed."""
    found = crowds.fit
    signal, precision, count = found.signal, found.precision, len(found.phase)
    slopes = found.own_slopes()
    rest = np.arange(count) != index
    residual = signal.value - (found.weight * rest) @ slopes[:count]

    # Whatever the other peaks could explain by moving is projected out.
    free = np.append(rest, rest & (found.weight > 0))
    play = np.where(
        found.fade,
        np.maximum(1.5 * found.weight, _BAND_PLAY),
        np.clip(_PLAY * found.weight, 0.02, _BAND_PLAY),
    )
    play = np.append(play, np.ones(count))[free]
    weighted = slopes[free] * precision
    curvature = weighted @ slopes[free].T + np.diag(play**-2)
    root = np.linalg.inv(np.linalg.cholesky(curvature))
    basis = root @ weighted
    response = np.zeros_like(slopes)
    response[free] = root.T @ basis
    pull = precision * residual - (basis @ residual) @ basis

    rows = np.vstack([pull, basis]).astype(np.float32)
    own = prior.least if index is None else found.weight[index]
    weights = (
        0.9 * prior.least if own > 0.6 * prior.least else 0.8 * own,
        1.3 * max(own, prior.least),
    )
    cells, shares = search(
        signal, rows, precision, weights if prior.wanted else (weights[0], 1), _CELLS, crowds.favour
    )
    step, centre = cell_width(signal), cells[0]
    widths = np.full(len(cells), step)
    if index is not None:
        centre, turning = found.phase[index], slopes[count + index]
        sharpness = precision @ turning**2 - np.sum((basis @ turning) ** 2)
        error = min(found.reach[index] / math.sqrt(max(sharpness, 1e-9)), 0.02)
        edges = _edges(error, step)
        outer = np.abs(around(cells - centre)) > edges[-1]
        cells = np.append(cells[outer], centre + (edges[1:] + edges[:-1]) / 2)
        shares, widths = (np.append(each[outer], np.diff(edges)) for each in (shares, widths))

    wave = signal.waves(cells)
    products = _real_part(wave, (rows[:, None] * envelopes).reshape(-1, len(pull)))
    products = products.reshape(len(cells), len(rows), -1)
    norm = _real_part(wave**2, envelopes**2 * precision.astype(np.float32)) / 2
    norm += np.abs(envelopes) ** 2 @ precision / 2 - np.sum(products[:, 1:] ** 2, axis=1)
    match = products[:, 0, kinds.shape].astype(float)
    norm = np.maximum(norm[:, kinds.shape], 0, dtype=float)

    variance = kinds.spread**2
    shrink = 1 + variance * norm
    weight = (kinds.weight + variance * match) / shrink
    log_odds = (weight**2 * shrink - kinds.weight**2) / (2 * variance) + kinds.log_odds
    log_odds += (np.log(shares) + crowds.favour(cells))[:, None] - np.log(shrink) / 2
    log_odds[weight <= 0] = -np.inf

    # A band is wider than the cells reach, so the middle cell stands for all of it.
    fade = kinds.fade[kinds.shape]
    bands, middle = fade > 0, np.abs(around(cells - centre)).argmin()
    whole = log_odds[middle, bands] + np.log(0.2 * fade[bands] / shares[middle])
    log_odds[:, bands] = -np.inf
    log_odds[middle, bands] = whole
    # A level this near to another peak is one of that peak's kinds.
    sharp = found.phase[rest & (found.fade == 0)]
    log_odds[(np.abs(around(cells[:, None] - sharp)) < prior.tolerance / 2).any(axis=1)] = -np.inf

    scale = max(float(log_odds.max()), 0.0)
    odds = np.exp(np.maximum(log_odds - scale, -200))
    return Evidence(cells, widths, shares, odds, scale, weight, response)


def _edges(error: float, step: float) -> Floats:
    """Half a standard error apart in the middle, and reaching at least two steps to either side."""
    stretch = math.asinh(max(2 * step / error, 4) / 4)
    return 4 * error * np.sinh(stretch * _EVEN)


def _real_part(left: Complexes, right: Complexes) -> Floats:
    """Of left @ right.T, at half the cost."""
    product: Floats = left.conj().view(np.float32) @ right.view(np.float32).T
    return product
