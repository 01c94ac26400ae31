"""Each power's likelihood, tabulated over the one angle that it depends on."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ipea.core.rounds import Counts
from ipea.inference.scenarios import Floats, Scenarios

FEWEST_CELLS = 32
_MOST_CELLS = 2**13
# Cells times distinct circuits. More would sharpen the intervals of huge jobs, slowly.
_MOST_WORK = 2**19
# Cells need not be finer than this many bits beyond those asked for.
_SPARE_BITS = 7
# A little over 1, for the skew of the deviance.
_STRAY_REACH = 1.15


@dataclass(frozen=True, slots=True)
class Tally:
    """Shots grouped by power and outcome, shallowest first.

    `count[i]` shots had probability (1 + contrast · cos(2π(θ + angle[i])))/2 of reading as they
    did, where θ = powers[row[i]]·(φ - origin). A power's entries begin at its place in `starts`.
    """

    powers: list[int]
    row: NDArray[np.intp]
    angle: Floats
    count: Floats
    starts: NDArray[np.intp]

    @property
    def doubling(self) -> bool:
        """Whether the powers are 1, 2, 4, … with none left out."""
        return all(power == 1 << k for k, power in enumerate(self.powers))

    @property
    def shots(self) -> Floats:
        return np.add.reduceat(self.count, self.starts)


def tally(measured: Sequence[Counts], origin: float) -> Tally:
    """Pool the counts of equal circuits, and measure their angles from `origin`.

    Where all are powers of two, those left out are listed too, with no shots.
    """
    above, below = origin.as_integer_ratio()
    counts: Counter[tuple[int, float]] = Counter()
    for each in measured:
        angle = each.power * above % below / below - each.feedback
        if each.ones:
            counts[each.power, (angle + 0.5) % 1] += each.ones
        if each.ones < each.shots:
            counts[each.power, angle % 1] += each.shots - each.ones
    powers = {power for power, _ in counts}
    if all(power.bit_count() == 1 for power in powers):
        for unmeasured in {1 << k for k in range(max(powers, default=1).bit_length())} - powers:
            counts[unmeasured, 0.0] = 0
    rows = {power: row for row, power in enumerate(sorted({power for power, _ in counts}))}
    entries = np.array(sorted((rows[power], angle, n) for (power, angle), n in counts.items()))
    row = entries[:, 0].astype(np.intp)
    starts = np.searchsorted(row, np.arange(len(rows)))
    return Tally(list(rows), row, entries[:, 1], entries[:, 2], starts)


def log_likelihood(counts: Tally, model: Scenarios, cells: int) -> Floats:
    """By power, scenario and cell of θ, up to a constant for each power.

    Errors that all the shots of a power share do not average out. They are allowed for as in
    Efron's double exponential families: the binomial deviance is divided by the factor by which
    they raise the variance, so that evidence saturates instead of growing with the shots.
    """
    shots = counts.shots
    step = 2 * np.pi / cells
    cosine = np.cos(step * (np.arange(cells) + 0.5) + 2 * np.pi * counts.angle[:, None])

    binomial = np.empty((*model.contrast.shape, cells))
    ends = [*counts.starts[1:], len(cosine)]
    for row, (start, end) in enumerate(zip(counts.starts, ends, strict=True)):
        chance = model.contrast[row, :, None, None] * cosine[start:end]
        chance += 1
        binomial[row] = counts.count[start:end] @ np.log(chance, out=chance)
    binomial -= binomial.max(axis=(1, 2), keepdims=True)

    share = counts.count / np.maximum(shots, 1)[counts.row]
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
    # Shots in two bases meet the two components of the other levels' part, so half share each.
    aligned = np.abs(np.add.reduceat(share * np.exp(4j * np.pi * counts.angle), counts.starts))
    sharing = np.maximum(shots * (1 + aligned) / 2 - 1, 0)[:, None]
    stray = (sharing * model.stray_variance)[..., None] / shot_variance
    dispersion = noise + stray
    fit = binomial / dispersion
    if model.bounded:
        # Other eigenphases can explain only so much; the rest of a misfit is left to the noise.
        unexplained = np.maximum(np.sqrt(-2 * binomial) - _STRAY_REACH * np.sqrt(stray), 0)
        fit = np.minimum(fit, -(unexplained**2) / (2 * noise))
    table: Floats = fit - 0.5 * np.log(dispersion)
    return table


def cells_for(counts: Tally, model: Scenarios, bits: int) -> int:
    """A power of two that makes a cell narrower than the sharpest power's standard error."""
    shots, depth = counts.shots, counts.powers[-1].bit_length()
    sharpest = 2 * np.pi * math.sqrt(1 + float(np.max(shots * model.contrast[:, 0] ** 2)))
    useful = min(math.ceil(math.log2(1.5 * sharpest)), max(bits - depth, 0) + _SPARE_BITS)
    # A lone shot is judged half a cell off the fringe's crest, where it errs (π/2/cells)² of the
    # time. That must stay below its real noise, or the grid would put every such bit in doubt.
    if (lone := model.contrast[shots == 1, 0]).size:
        useful = max(useful, math.ceil(math.log2(np.pi / math.sqrt(2 * (1 - lone.max())))))
    most = min(_MOST_CELLS, 1 << (_MOST_WORK // len(counts.count)).bit_length() >> 1)
    return max(min(1 << useful, most), FEWEST_CELLS)
