"""From a belief to levels with intervals, the one that is the job's answer, and warnings."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.documents.result import Level, Posterior
from ipea.inference.interval import on_circle
from ipea.inference.levels.belief import Belief
from ipea.inference.levels.peak import MERGED, Peak
from ipea.inference.levels.prior import Prior
from ipea.inference.levels.signal import Floats, around
from ipea.inference.phase import CONFIDENCE, Inference

# The chance of a missed or misranked level at which the result says so.
_NOTABLE = 0.05
_PLOT_POINTS = 101
_SHIFTS = np.array([-2.9, -1.4, 0.0, 1.4, 2.9])
_SHIFT_CHANCES = np.array([0.012, 0.222, 0.532, 0.222, 0.012])


def report(task: Task, belief: Belief) -> Inference:
    """`levels` has the heaviest first; the interval and the curve are those of `answer`."""
    prior = belief.prior
    peaks = sorted((peak for peak in belief.peaks if peak.reported), key=lambda p: -p.weight)
    total = max(sum(peak.weight for peak in peaks), 1.0)
    chosen = answer(task, belief)
    if task.state.level == "heaviest":
        peaks.sort(key=lambda peak: peak is not chosen)
    arcs = [_arc(peak, belief, prior) for peak in peaks]
    levels = tuple(
        Level(phase=peak.phase, interval=on_circle(peak.phase, *arc), weight=peak.weight / total)
        for peak, arc in zip(peaks, arcs, strict=True)
    )
    index = next(index for index, peak in enumerate(peaks) if peak is chosen)
    curve = _curve(chosen, *arcs[index])
    warnings = tuple(_warnings(belief))
    return Inference(levels[index].interval, CONFIDENCE, curve, warnings, levels)


def answer(task: Task, belief: Belief) -> Peak:
    prior = belief.prior
    peaks = [peak for peak in belief.peaks if peak.reported]
    if task.state.level == "lowest" and (edge := task.lowest_at) is not None:
        # A level at the window's very edge may be measured just beyond it.
        return min(peaks, key=lambda peak: (edge + prior.tolerance - peak.phase) % 1)
    return peaks[0] if prior.most_wanted == 1 else max(peaks, key=lambda peak: peak.weight)


def widest(belief: Belief) -> float:
    """Of the wanted levels' intervals, in turns."""
    wanted = (peak for peak in belief.peaks if peak.reported and peak.wanted > 0.5)
    arcs = (_arc(peak, belief, belief.prior) for peak in wanted)
    return max((high - low for low, high in arcs), default=0.0)


def _arc(peak: Peak, belief: Belief, prior: Prior) -> tuple[float, float]:
    """Offsets from the peak's phase that hold its levels, but for `prior.miss` of the posterior."""
    kinds, evidence = belief.kinds, peak.evidence
    chance = peak.chance * (kinds.fade[kinds.shape] == 0)
    chance = chance / chance.sum()
    low, high = kinds.low, kinds.high
    main, side, share = kinds.main[kinds.shape], kinds.side[kinds.shape], kinds.share[kinds.shape]
    merged = (share > 0.15) & (np.abs(side - main) < MERGED * prior.tolerance)
    if chance[:, merged].sum() > 0.5:
        # The peak is probably two levels, so even a lighter one is held.
        low = np.where(merged, np.minimum(main, side), low)
        high = np.where(merged, np.maximum(main, side), high)
    # Only a few gaps between two levels are weighed, and the true one lies between them.
    slack = evidence.widths[:, None] / 2 + 0.2 * prior.tolerance * share / 0.5
    offsets = around(evidence.cells - peak.phase)[:, None]
    ends = []
    for beyond in (slack - offsets - low, slack + offsets + high):
        spread = beyond.ravel()[:, None] + peak.shift * _SHIFTS
        ends.append(_quantile(spread, chance.ravel()[:, None] * _SHIFT_CHANCES, prior.miss / 2))
    return -max(ends[0], 0.0), max(ends[1], 0.0)


def _quantile(values: Floats, chances: Floats, above: float) -> float:
    kept = chances > 1e-9
    order = np.argsort(-values[kept])
    return float(values[kept][order[np.searchsorted(np.cumsum(chances[kept][order]), above)]])


def _curve(peak: Peak, low: float, high: float) -> Posterior:
    step = min(1.6 * (high - low), 1) / _PLOT_POINTS
    offsets = (low + high) / 2 + step * (np.arange(_PLOT_POINTS) - _PLOT_POINTS // 2)
    evidence = peak.evidence
    blur = np.hypot(np.maximum(evidence.shares, step) * 0.7, peak.shift)
    apart = around(offsets[:, None] + peak.phase - evidence.cells)
    density = np.exp(-((apart / blur) ** 2) / 2) @ (peak.chance.sum(axis=1) / blur)
    return Posterior(
        phase=(peak.phase + offsets).tolist(), density=(density / density.max()).round(3).tolist()
    )


def _rivalled(belief: Belief) -> bool:
    """Whether the heaviest of several wanted levels may not be the one that looks it."""
    weights = sorted(peak.weight for peak in belief.peaks if peak.reported)
    if not belief.prior.ranked or belief.prior.most_wanted == 1 or len(weights) < 2:
        return False
    error = 2 / np.sqrt(belief.fit.precision @ belief.fit.signal.contrast**2)
    return bool(ndtr((weights[-2] - weights[-1]) / error) > _NOTABLE)


def _warnings(belief: Belief) -> Iterator[Notice]:
    several = belief.kinds.count > 1
    if any(peak.reported and peak.chance[:, several].sum() > 0.5 for peak in belief.peaks):
        yield Notice(
            code="levels_merged",
            message="Some levels lie too close to separate. They are reported as one, with their "
            "total weight and an interval that holds them. More bits may separate them.",
        )
    if (lost := sum(peak.wanted for peak in belief.peaks if not peak.reported)) > _NOTABLE:
        yield Notice(
            code="level_missing",
            message=f"With probability about {min(lost, 1):.1g}, a level of weight "
            f"{belief.prior.least:.3g} or more is not among those reported. Raise the budget.",
        )
    if belief.knotted > _NOTABLE:
        yield Notice(
            code="levels_crowded",
            message="Heavy levels lie close together, and the counts also fit another arrangement "
            f"of them, with probability about {min(belief.knotted, 1):.1g}. The intervals do not "
            "allow for that. Raise the budget, or ask for two more bits.",
        )
    if belief.misranked > _NOTABLE or _rivalled(belief):
        yield Notice(
            code="heaviest_uncertain",
            message="The counts do not settle which level is the heaviest. See result.levels.",
        )
