"""The evidence for each kind and place of one peak, while the other peaks are free to adjust."""

import math
from dataclasses import dataclass

import numpy as np

from ipea.inference.levels.fit import Fit
from ipea.inference.levels.kinds import Kinds
from ipea.inference.levels.prior import Prior
from ipea.inference.levels.signal import Complexes, Floats, around, cells_for

# How many cells of the circle are weighed. Fewer is quicker, and overlooks some far doubt.
_CELLS = 64
# Finer cells about the fitted phase, in standard errors.
_FINE = np.sinh(np.linspace(-3, 3, 19))
# The other peaks' weights may move by about this share, and those of a band's parts by this much.
_PLAY, _BAND_PLAY = 0.5, 0.2


@dataclass(frozen=True, slots=True)
class Evidence:
    """By cell and kind: the `odds` against no peak, over exp(`scale`), and the best `weight`.

    A change d in the circuits' values moves the fit's parameters by `response` @ d.
    """

    cells: Floats
    widths: Floats
    odds: Floats
    scale: float
    weight: Floats
    response: Floats


def weigh(
    found: Fit, index: int | None, kinds: Kinds, envelopes: Complexes, prior: Prior
) -> Evidence:
    """For the fit's peak `index`, or with None, for a wanted level that the fit has missed."""
    signal, precision, count = found.signal, found.precision, len(found.phase)
    slopes = found.own_slopes()
    rest = np.arange(count) != index
    residual = signal.value - (found.weight * rest) @ slopes[:count]

    # Whatever the other peaks could explain by moving is projected out.
    free = np.append(rest, rest & (found.weight > 0))
    play = np.where(found.fade, _BAND_PLAY, np.clip(_PLAY * found.weight, 0.02, _BAND_PLAY))
    play = np.append(play, np.ones(count))[free]
    weighted = slopes[free] * precision
    curvature = weighted @ slopes[free].T + np.diag(play**-2)
    root = np.linalg.inv(np.linalg.cholesky(curvature))
    basis = root @ weighted
    response = np.zeros_like(slopes)
    response[free] = root.T @ basis
    pull = precision * residual - (basis @ residual) @ basis

    rows = np.vstack([pull, basis]).astype(np.float32)
    cells = signal.search(rows, precision, prior.least / 2, _CELLS)
    step = 1 / cells_for(signal.deepest)
    centre = cells[0]
    if index is not None:
        centre, turning = found.phase[index], slopes[count + index]
        sharpness = precision @ turning**2 - np.sum((basis @ turning) ** 2)
        error = found.reach[index] / math.sqrt(max(sharpness, 1e-9))
        if error < 1.5 * step:
            cells = np.append(cells, centre + error * _FINE)
        cells = np.append(cells, centre)
    offsets = np.sort(around(cells - centre))
    cells = centre + offsets
    gaps = np.minimum(np.diff(offsets, prepend=-1, append=1), step)
    widths = (gaps[1:] + gaps[:-1]) / 2 + 1e-9 * step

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
    log_odds += np.log(widths)[:, None] - np.log(shrink) / 2
    log_odds[weight <= 0] = -np.inf

    # A band is wider than the cells reach, so the middle cell stands for all of it.
    fade = kinds.fade[kinds.shape]
    bands, middle = fade > 0, np.abs(offsets).argmin()
    whole = log_odds[middle, bands] + np.log(0.2 * fade[bands] / widths[middle])
    log_odds[:, bands] = -np.inf
    log_odds[middle, bands] = whole
    # A level this near to another peak is one of that peak's kinds.
    sharp = found.phase[rest & (found.fade == 0)]
    log_odds[(np.abs(around(cells[:, None] - sharp)) < prior.tolerance / 2).any(axis=1)] = -np.inf

    scale = max(float(log_odds.max()), 0.0)
    odds = np.exp(np.maximum(log_odds - scale, -200))
    return Evidence(cells, widths, odds, scale, weight, response)


def _real_part(left: Complexes, right: Complexes) -> Floats:
    """Of left @ right.T, at half the cost."""
    product: Floats = left.conj().view(np.float32) @ right.view(np.float32).T
    return product
