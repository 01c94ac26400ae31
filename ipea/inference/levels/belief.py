"""Each peak's posterior, given how many wanted levels there are, and the doubt that is left."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import factorial, ndtr

from ipea.inference.levels.crowds import Crowds
from ipea.inference.levels.fit import Fit, fades, fit, moved
from ipea.inference.levels.kinds import Kinds, kinds
from ipea.inference.levels.peak import Evidence, weigh
from ipea.inference.levels.prior import Prior
from ipea.inference.levels.signal import Floats, Signal, around

# The odds of a wrong number of wanted levels, for each one too many or too few.
_MISCOUNT = 1e-7
# A level reported farther than this from any weight is invented, which is this much of a failure.
_PRESENT, _INVENTION = 3.0, 0.4


@dataclass(frozen=True, slots=True)
class Peak:
    """`chance` is the posterior by cell and kind; what it lacks of 1 is the chance of no level.

    `fault` is the part of it under which the job's answer would be wrong. `wanted` is the chance
    that it is a wanted level. A device may have moved the phase by about `shift`.
    """

    evidence: Evidence
    chance: Floats
    fault: Floats
    phase: float
    weight: float
    shift: float
    wanted: float
    reported: bool


@dataclass(frozen=True, slots=True)
class Belief:
    """`peaks` has the likeliest to be wanted first. `missed` is the chance that a wanted level is
    not reported within the tolerance, and `misranked` that the job's answer is another level.
    `unseen` is what the prior's curiosity makes of lighter levels that are left out.
    """

    prior: Prior
    fit: Fit
    kinds: Kinds
    peaks: tuple[Peak, ...]
    missed: float
    misranked: float
    unseen: float

    @property
    def doubt(self) -> float:
        return self.missed + self.misranked


def believe(signal: Signal, prior: Prior) -> Belief:
    found = fit(signal, prior)
    belief = _given(found, prior)
    # The fit took its peaks one by one, and a wanted level may turn out to lie elsewhere.
    sharp = found.phase[found.fade == 0]
    likely = [peak for peak in belief.peaks if peak.chance.sum() > 0.5]
    if all(
        peak.wanted < 0.5 or (np.abs(around(sharp - peak.phase)) < 0.5 / signal.deepest).any()
        for peak in likely
    ):
        return belief
    phases, weights = np.array([(peak.phase, peak.weight) for peak in likely]).T
    return _given(moved(found, phases, weights, prior), prior)


def _given(found: Fit, prior: Prior) -> Belief:
    crowds = Crowds.of(found, prior)
    signal, found = found.signal, crowds.fit
    sharp = np.flatnonzero(found.fade == 0)
    unlocated = max(1 - float(found.weight[sharp].sum()), 0) + prior.least / 4
    neighbour = round(prior.neighbour(len(sharp), unlocated) / prior.least, 1) * prior.least
    top = 2.0 ** round(math.log2(signal.deepest))
    menu = kinds(prior, neighbour, tuple(fades(top, prior)), bool(signal.offset))
    envelopes = menu.envelopes(signal.power, signal.contrast)
    places: list[int | None] = [*sharp]
    # A level that holds most of the weight leaves no room for another to be missed.
    if prior.least < 0.6 or len(sharp) != 1:
        places.append(None)
    evidence = [weigh(crowds, index, menu, envelopes, prior) for index in places]
    chances, missed = _chances(evidence, places, menu, prior)
    order = sorted(range(len(places)), key=lambda j: -chances[j][:, menu.count > 0].sum())
    peaks: list[Peak] = []
    for j in order:
        peaks.append(_peak(evidence[j], chances[j], found, menu, prior, peaks))
    missed += sum(float(peak.fault.sum()) for peak in peaks)
    misranked, unseen = _add_swaps(peaks, menu, prior), _add_curiosity(peaks, menu, prior)
    return Belief(prior, found, menu, tuple(peaks), missed, misranked, unseen)


def _add_curiosity(peaks: list[Peak], menu: Kinds, prior: Prior) -> float:
    """Levels that are not wanted, but are there and not yet placed well enough to report."""
    lighter, total = (menu.count == 0) & (menu.fade[menu.shape] == 0), 0.0
    for peak in peaks:
        if prior.curiosity and not peak.reported and peak.chance[:, lighter].sum() > 0.9:
            astray = np.abs(around(peak.evidence.cells - peak.phase)) > prior.tolerance
            worth = prior.curiosity * min(peak.weight / prior.least, 1) ** 4
            added = worth * peak.chance * lighter * astray[:, None]
            peak.fault[:] += added
            total += float(added.sum())
    return total


def _add_swaps(peaks: list[Peak], menu: Kinds, prior: Prior) -> float:
    """A lighter peak is a wanted level only if a heavier one is not, so rounds should test both.

    Adds that to the peaks' faults, and returns the chance that the job's answer is such a swap.
    """
    wanted = menu.count > 0
    if prior.ranked and prior.most_wanted == 1:
        first, *rest = peaks
        misranked = sum(float((peak.chance - peak.fault)[:, wanted].sum()) for peak in rest)
        first.fault[:, ~wanted] = first.chance[:, ~wanted]
        for peak in rest:
            peak.fault[:, wanted] = peak.chance[:, wanted]
        return misranked
    lighter = [peak for peak in peaks if peak.wanted <= 0.5]
    if lighter and prior.wanted:
        harm = sum(peak.fault[:, wanted].sum() for peak in lighter)
        harm /= sum(peak.wanted for peak in lighter) + 1e-300
        for peak in peaks[: -len(lighter)]:
            peak.fault[:, ~wanted] += harm * peak.chance[:, ~wanted]
    return 0.0


def _chances(
    evidence: list[Evidence], places: list[int | None], menu: Kinds, prior: Prior
) -> tuple[list[Floats], float]:
    """Each peak's posterior, and the chance that the fit has missed several wanted levels.

    A peak's odds are a polynomial in its count of wanted levels, and the peaks' multiply.
    """
    most = prior.most_wanted
    size = most + 3
    counts = np.arange(size)
    polynomials = []
    for own, index in zip(evidence, places, strict=True):
        by_count = np.bincount(menu.count, own.odds.sum(axis=0), size)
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
        rest = reduce(times, polynomials[:j] + polynomials[j + 1 :], np.eye(size)[0])
        share = polynomials[j] * np.correlate(allowed, rest)[:size]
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


def _peak(
    evidence: Evidence, chance: Floats, found: Fit, menu: Kinds, prior: Prior, before: list[Peak]
) -> Peak:
    level = chance * (menu.fade[menu.shape] == 0)
    by_cell = level.sum(axis=1) + 1e-300
    apart = np.abs(around(evidence.cells[:, None] - evidence.cells))
    best = ((apart < prior.tolerance) @ by_cell).argmax()
    offsets = around(evidence.cells - evidence.cells[best])
    near = level * (np.abs(offsets) < 1.5 * prior.tolerance)[:, None] + 1e-300
    near /= near.sum()
    centre = near.sum(axis=1) @ offsets + near.sum(axis=0) @ (menu.low + menu.high) / 2
    weight = float(np.sum(near * evidence.weight))

    signal = found.signal
    information = found.precision * (signal.contrast * signal.power) ** 2
    shift = float(information @ (signal.shift / signal.power) / information.sum()) / (2 * np.pi)
    blur = np.hypot(shift, evidence.widths / 4)[:, None]
    offsets = (offsets - centre)[:, None]
    # Two levels within a tolerance of each other count as one, whose interval holds both.
    extent = np.where(menu.high - menu.low < 1.5 * prior.tolerance, 0.4, 1)
    farthest = np.maximum(np.abs(offsets + extent * menu.low), np.abs(offsets + extent * menu.high))
    astray = ndtr((farthest - prior.tolerance) / blur)
    distance = np.abs(offsets) / prior.tolerance
    as_wanted = chance * (menu.count > 0)
    wanted = float(as_wanted.sum())

    # To leave a peak out risks missing a level, and to report it, inventing one.
    present = level * (distance < _PRESENT)
    invented = (chance - present) * (menu.count == 0)
    absent = max(1 - float(present.sum()), 0.0)
    fault = as_wanted * astray + _INVENTION * invented
    risk = fault.sum() + _INVENTION * (1 - chance.sum())
    reported = bool(not before or risk < wanted or absent < prior.clarity or wanted > 0.5)
    phase = float(evidence.cells[best] + centre) % 1 % 1
    taken = np.array([peak.phase for peak in before if peak.reported])
    reported = reported and not (np.abs(around(taken - phase)) < prior.tolerance / 2).any()
    fault = fault if reported else as_wanted
    return Peak(evidence, chance, fault, phase, weight, shift, wanted, reported)
