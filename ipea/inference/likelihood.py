"""Each iteration's likelihood, tabulated over the one angle that it depends on."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ipea.core.rounds import Counts
from ipea.inference.scenarios import Floats, Scenarios

_FEWEST_CELLS_LOG2 = 5
_MOST_CELLS_LOG2 = 13
# Cells need not be finer than this many bits beyond those asked for.
_SPARE_BITS = 7
# A little over 1, for the skew of the deviance.
_STRAY_REACH = 1.15


@dataclass(frozen=True, slots=True)
class Tally:
    """Shots grouped by iteration and outcome, in order of k; every k up to the deepest is present.

    `count[i]` shots had probability (1 + contrast · cos(2π(θ + angle[i])))/2 of reading as they
    did, where θ = 2^(k-1)·(φ - origin). Iteration k's entries begin at `starts[k - 1]`.
    """

    level: NDArray[np.intp]
    angle: Floats
    count: Floats
    starts: NDArray[np.intp]


def tally(measured: Sequence[Counts], origin: float) -> Tally:
    """Pool the rounds that ran the same circuit, and measure their angles from `origin`."""
    deepest = max((round_.k for round_ in measured), default=1)
    counts: Counter[tuple[int, float]] = Counter()
    for round_ in measured:
        angle = math.ldexp(origin, round_.k - 1) % 1 - round_.feedback
        if round_.ones:
            counts[round_.k - 1, (angle + 0.5) % 1] += round_.ones
        if round_.ones < round_.shots:
            counts[round_.k - 1, angle % 1] += round_.shots - round_.ones
    for unmeasured in set(range(deepest)) - {level for level, _ in counts}:
        counts[unmeasured, 0.0] = 0
    rows = np.array(sorted((*key, count) for key, count in counts.items()))
    level = rows[:, 0].astype(np.intp)
    return Tally(level, rows[:, 1], rows[:, 2], np.searchsorted(level, np.arange(deepest)))


def log_likelihood(counts: Tally, model: Scenarios, bits: int) -> Floats:
    """By iteration, scenario and cell of θ, up to a constant for each iteration.

    Errors that all the shots of an iteration share do not average out. They are allowed for as in
    Efron's double exponential families: the binomial deviance is divided by the factor by which
    they raise the variance, so that evidence saturates instead of growing with the shots.
    """
    shots = np.add.reduceat(counts.count, counts.starts)
    cells = _cells(shots, model, bits)
    step = 2 * np.pi / cells
    cosine = np.cos(step * (np.arange(cells) + 0.5) + 2 * np.pi * counts.angle[:, None])

    binomial = np.empty((*model.contrast.shape, cells))
    ends = [*counts.starts[1:], len(cosine)]
    for level, (start, end) in enumerate(zip(counts.starts, ends, strict=True)):
        chance = model.contrast[level, :, None, None] * cosine[start:end]
        chance += 1
        binomial[level] = counts.count[start:end] @ np.log(chance, out=chance)
    binomial -= binomial.max(axis=(1, 2), keepdims=True)

    share = counts.count / np.maximum(shots, 1)[counts.level]
    cos2 = np.add.reduceat(share[:, None] * cosine**2, counts.starts)[:, None, :]
    contrast2 = model.contrast**2
    # θ varies within a cell, which counts as one more shared error: to first order on the slope
    # of the cosine, and to second order on its crest.
    on_slope = contrast2 * (model.phase_variance + step**2 / 12) + model.offset_variance
    on_crest = model.contrast_variance + contrast2 * step**4 / 48 + model.offset_variance
    repeats = np.maximum(shots - 1, 0)[:, None]
    shared = (repeats * on_slope)[..., None] + (repeats * (on_crest - on_slope))[..., None] * cos2
    shot_variance = 1 - contrast2[..., None] * cos2
    noise = 1 + shared / shot_variance
    stray = (repeats * model.stray_variance)[..., None] / shot_variance
    dispersion = noise + stray
    fit = binomial / dispersion
    if model.bounded:
        # Other eigenphases can explain only so much; the rest of a misfit is left to the noise.
        unexplained = np.maximum(np.sqrt(-2 * binomial) - _STRAY_REACH * np.sqrt(stray), 0)
        fit = np.minimum(fit, -(unexplained**2) / (2 * noise))
    table: Floats = fit - 0.5 * np.log(dispersion)
    return table


def _cells(shots: Floats, model: Scenarios, bits: int) -> int:
    """A power of two that makes a cell narrower than the sharpest iteration's standard error."""
    sharpest = 2 * np.pi * math.sqrt(1 + float(np.max(shots * model.contrast[:, 0] ** 2)))
    useful = min(math.ceil(math.log2(1.5 * sharpest)), bits - len(shots) + _SPARE_BITS)
    # A lone shot is judged half a cell off the fringe's crest, where it errs (π/2/cells)² of the
    # time. That must stay below its real noise, or the grid would put every such bit in doubt.
    if (lone := model.contrast[shots == 1, 0]).size:
        useful = max(useful, math.ceil(math.log2(np.pi / math.sqrt(2 * (1 - lone.max())))))
    return 1 << min(max(useful, _FEWEST_CELLS_LOG2), _MOST_CELLS_LOG2)
