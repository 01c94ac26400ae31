"""What the counts say of all the peaks together, and the doubt that is left."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ipea.inference.levels.counting import posteriors
from ipea.inference.levels.crowds import Crowds
from ipea.inference.levels.evidence import weigh
from ipea.inference.levels.fit import Fit, fades, fit, moved
from ipea.inference.levels.kinds import Kinds, kinds
from ipea.inference.levels.knots import Knot, knots
from ipea.inference.levels.peak import Peak, judged
from ipea.inference.levels.prior import Prior
from ipea.inference.levels.signal import Signal, around

# Knots take time, and are weighed only once the doubt without them is under this.
_NEARLY_SURE = 0.2


@dataclass(frozen=True, slots=True)
class Belief:
    """`peaks` has the likeliest to be wanted first. `missed` is the chance that a wanted level is
    not reported within the tolerance, and `misranked` that the job's answer is another level.
    `unseen` is what the prior's curiosity makes of lighter levels that are left out.
    `knotted` is the chance of a wrong answer as the `knots` have it.
    """

    prior: Prior
    fit: Fit
    kinds: Kinds
    peaks: tuple[Peak, ...]
    missed: float
    misranked: float
    unseen: float
    knots: tuple[Knot, ...] = ()
    knotted: float = 0.0

    @property
    def doubt(self) -> float:
        return max(self.missed + self.misranked, self.knotted)


def believe(signal: Signal, prior: Prior) -> Belief:
    found, belief = _by_peaks(fit(signal, prior), prior)
    if belief.doubt > _NEARLY_SURE:
        return belief
    belief = _with(belief, knots(found, belief.peaks, prior))
    if belief.knotted < 0.5:
        return belief
    # The fit is probably wrong, so it starts again from the worst knot's likeliest arrangement.
    knot = max(belief.knots, key=lambda knot: knot.faults(belief.peaks, prior).sum())
    kept, present = (found.fade == 0) & ~knot.members, knot.present[0] > 0
    phases = np.append(found.phase[kept], knot.phases[0, present])
    weights = np.append(found.weight[kept], knot.weights[present])
    other = _with(_given(moved(found, phases, weights, prior), prior), belief.knots)
    return min(belief, other, key=lambda each: each.doubt)


def _with(belief: Belief, tied: tuple[Knot, ...]) -> Belief:
    knotted = sum(float(knot.faults(belief.peaks, belief.prior).sum()) for knot in tied)
    return replace(belief, knots=tied, knotted=knotted)


def _by_peaks(found: Fit, prior: Prior) -> tuple[Fit, Belief]:
    belief, signal = _given(found, prior), found.signal
    # The fit took its peaks one by one, and a wanted level may turn out to lie elsewhere.
    sharp = found.phase[found.fade == 0]
    likely = [peak for peak in belief.peaks if peak.chance.sum() > 0.5]
    if all(
        peak.wanted < 0.5 or (np.abs(around(sharp - peak.phase)) < 0.5 / signal.deepest).any()
        for peak in likely
    ):
        return found, belief
    phases, weights = np.array([(peak.phase, peak.weight) for peak in likely]).T
    found = moved(found, phases, weights, prior)
    return found, _given(found, prior)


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
    if prior.singles_out:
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
