"""What the counts say of all the peaks together, and the doubt that is left."""

import math
from dataclasses import dataclass

import numpy as np

from ipea.inference.levels.counting import posteriors
from ipea.inference.levels.crowds import Crowds
from ipea.inference.levels.evidence import weigh
from ipea.inference.levels.fit import Fit, fades, fit, moved
from ipea.inference.levels.kinds import Kinds, kinds
from ipea.inference.levels.peak import Peak, judged
from ipea.inference.levels.prior import Prior
from ipea.inference.levels.signal import Signal, around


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
    # Rounded, so that rounds can share their kinds.
    neighbour = round(20 * prior.neighbour(found.weight[sharp].tolist()) / prior.least) / 20
    top = 2.0 ** round(math.log2(signal.deepest))
    menu = kinds(prior, neighbour * prior.least, tuple(fades(top, prior)), bool(signal.offset))
    envelopes = menu.envelopes(signal.power, signal.contrast)
    places: list[int | None] = [*sharp]
    # A level that holds most of the weight leaves no room for another to be missed.
    if prior.least < 0.6 or len(sharp) != 1:
        places.append(None)
    evidence = [weigh(crowds, index, menu, envelopes, prior) for index in places]
    chances, missed = posteriors(evidence, places, menu, prior)
    order = sorted(range(len(places)), key=lambda j: -chances[j][:, menu.count > 0].sum())
    peaks: list[Peak] = []
    for j in order:
        peaks.append(judged(evidence[j], chances[j], found, menu, prior, peaks))
    missed += sum(float(peak.fault.sum()) for peak in peaks)
    misranked, unseen = _add_swaps(peaks, found, menu, prior), _add_curiosity(peaks, menu, prior)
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


def _add_swaps(peaks: list[Peak], found: Fit, menu: Kinds, prior: Prior) -> float:
    """A lighter peak is a wanted level only if a heavier one is not, so rounds should test both.

    Adds that to the peaks' faults, and returns the chance that the job's answer is such a swap.
    """
    wanted = menu.count > 0
    if prior.ranked and prior.most_wanted == 1:
        first, *rest = peaks
        misranked = sum(float((peak.chance - peak.fault)[:, wanted].sum()) for peak in rest)
        # Where the two weights trade against each other, each peak has seen the same evidence.
        swap = sum(peak.wanted for peak in rest) + 1e-100
        caution = float(swap ** (1 / (1 + found.confusion()) - 1))
        first.fault[:, ~wanted] = caution * first.chance[:, ~wanted]
        for peak in rest:
            peak.fault[:, wanted] = caution * peak.chance[:, wanted]
        return misranked + (caution - 1) * swap
    lighter = [peak for peak in peaks if peak.wanted <= 0.5]
    if lighter and prior.wanted:
        harm = sum(peak.fault[:, wanted].sum() for peak in lighter)
        harm /= sum(peak.wanted for peak in lighter) + 1e-300
        for peak in peaks[: -len(lighter)]:
            peak.fault[:, ~wanted] += harm * peak.chance[:, ~wanted]
    return 0.0
