"""The levels to report, which are the modes of the posterior density of weight.

The sampler's terms cannot be reported as they are, since terms of like weight change places from
one walker to the next. So each mode takes, in each walker, the terms that lie beside it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ipea.core.rounds import wrapped
from ipea.documents.result import Posterior
from ipea.inference.interval import CONFIDENCE
from ipea.inference.levels.prior import Prior
from ipea.inference.levels.sampler import Sample
from ipea.inference.levels.search import around
from ipea.inference.noise import Floats

# The share of the posterior that each end of an interval leaves out, and in standard deviations.
# As much again is left for the level to be somewhere else altogether.
TAIL, _TAIL_SIGMAS = (1 - CONFIDENCE) / 4, 2.8
# The probability of a missed or misranked level at which a result says so.
NOTABLE = 0.05
# A level that is not wanted is reported only if it is absent with less than this probability.
_CLEAR = 0.002
_PLOT_POINTS = 101


@dataclass(frozen=True)
class Mode:
    """A reported level, which stands for `count` wanted levels on average.

    `density` is its posterior over the cells, which lie at `offsets` and have `widths`. With
    probability `absent` there is no such level, and its interval supposes that there is. A device
    may have moved its phase by about `shift`.
    """

    phase: float
    weight: float
    count: float
    absent: float
    density: Floats
    offsets: Floats
    widths: Floats
    shift: float

    @cached_property
    def arc(self) -> tuple[float, float]:
        """The ends of its interval, as offsets from its phase."""
        order = np.argsort(self.offsets)
        below = np.cumsum(self.density[order])
        last = order[np.searchsorted(below, np.array([TAIL, 1 - TAIL]) * below[-1])]
        # A posterior that is narrower than a cell may peak in the next one, so a whole is added.
        ends = np.maximum(self.offsets[last] * [-1, 1] + self.widths[last], 0)
        low, high = np.hypot(ends, _TAIL_SIGMAS * self.shift).tolist()
        return -low, high

    def curve(self) -> Posterior:
        low, high = self.arc
        step = min(1.6 * (high - low), 1) / _PLOT_POINTS
        points = (low + high) / 2 + step * (np.arange(_PLOT_POINTS) - _PLOT_POINTS // 2)
        blur = np.hypot(0.7 * np.maximum(self.widths, step), self.shift)
        bells = np.exp(-((around(points[:, None] - self.offsets) / blur) ** 2) / 2)
        density = bells @ (self.density / blur)
        scaled = (density / density.max()).round(3)
        return Posterior(phase=(self.phase + points).tolist(), density=scaled.tolist())


def modes(drawn: Sample, prior: Prior, tolerance: float) -> Iterator[Mode]:
    """The likeliest to be wanted comes first, and is always reported."""
    model, chance, terms = drawn.model, drawn.chance, np.arange(len(drawn.place))[:, None]
    peaks = _peaks(drawn, tolerance)
    offsets = around(model.phase - peaks[:, None])
    nearest = np.arange(len(peaks))[:, None] == np.abs(offsets).argmin(axis=0)
    near = (nearest & (np.abs(offsets) < 2 * tolerance)).astype(np.float32)
    # By term, walker and peak: the chance that the term is there, that it is there and wanted, and
    # the weight that it puts there. It counts as there only with a fair share of the peak's weight.
    weighted = drawn.conditional * drawn.weight_at
    there, wanted, mass = (each @ near.T for each in (drawn.conditional, drawn.wanted, weighted))
    counts, fair = chance @ wanted.sum(axis=0), chance @ mass.sum(axis=0) / 4
    there *= mass > fair * there

    for rank, peak in enumerate(np.argsort(-counts, kind="stable")):
        # Where the heaviest level alone is wanted, no other term may stand in for it.
        single = prior.singles_out and not rank
        claim = (wanted if single else there)[..., peak].clip(0, 1)
        absence = np.prod(1 - claim, axis=0)
        absent, count = float(chance @ absence), float(counts[peak])
        is_wanted = not rank or (count > 0.5 and not prior.singles_out)
        if not is_wanted and absent > _CLEAR:
            continue
        distance = np.abs(offsets[peak])[drawn.place] + (drawn.weight < fair[peak])
        main = terms == distance.argmin(axis=0) * (not single)
        members = main | (wanted[..., peak] > 0.5)
        density = np.einsum("ki,kic->c", members * chance, drawn.conditional) * near[peak] + 1e-30
        centre = density @ offsets[peak] / density.sum()
        moved = around(offsets[peak] - centre)
        own = (members[..., None] | (np.abs(moved) < tolerance)) * near[peak]
        weight = min(float(chance @ (own * weighted).sum(axis=(0, 2))) / max(1 - absent, 1e-9), 1)
        if is_wanted and (prior.wanted or single or (not rank and absent > NOTABLE)):
            # This level is known to exist, so if it is not here it is elsewhere.
            share = main * chance * absence / np.maximum(1 - claim, 1e-6)
            far = np.einsum("ki,kic->c", share, drawn.conditional) * (1 - near[peak]) + 1e-30
            density, absent = density + far * max(absent - 2 * TAIL, 0) / far.sum(), 0.0
        phase = wrapped(peaks[peak] + centre)
        yield Mode(phase, weight, count, absent, density, moved, model.share, model.signal.shift)


def _peaks(drawn: Sample, tolerance: float) -> Floats:
    """Of the smoothed density of weight. Levels under about 1.3 tolerances apart give one."""
    # Levels that are not wanted count for less, so that they do not hide a wanted one beside them.
    mass = drawn.chance @ ((drawn.conditional + 3 * drawn.wanted) * drawn.weight_at).sum(axis=0)
    phase = drawn.model.phase
    apart = np.abs(around(phase[:, None] - phase)) / tolerance
    smooth = np.exp(-2 * np.minimum(apart, 4).astype(np.float32) ** 2) @ mass
    order = np.argsort(-smooth, kind="stable")
    highest = (apart[order][:, order] < 0.9).argmax(axis=1) == np.arange(len(order))
    return np.asarray(phase[order[highest][: len(drawn.place) + 2]])
