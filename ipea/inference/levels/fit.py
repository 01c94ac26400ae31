"""The few peaks that explain the counts: added one at a time, and moved together after each."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ipea.inference.levels.prior import Prior
from ipea.inference.levels.search import search
from ipea.inference.levels.signal import Floats, Signal, around, waves

_STEPS = 3
# By how much log likelihood a band must beat a sharp peak. Less would blur real levels by chance.
_BAND_PENALTY = 2.5
# And by how much two peaks must beat one.
_SPLIT_PENALTY = 2.0
_SPARE_PEAKS = 10
_CELLS = 48
_LIGHTEST = 0.005
# Peaks nearer than this share of the deepest fringe cannot be fitted apart.
_NEAREST = 0.3
# The least fade of a band, in tolerances. Narrower ones mostly stand in for true levels.
_NARROWEST_BAND = 30


@dataclass(frozen=True, slots=True)
class Fit:
    """By peak. A level is sharp, and has a `fade` of 0. A band of many light levels looks like one
    at low powers and dies away at deep ones, as exp(-(power·fade)²).

    `stray` is the mean square of the signal that the peaks leave unexplained.
    """

    signal: Signal
    stray: float
    phase: Floats
    weight: Floats
    fade: Floats

    @property
    def precision(self) -> Floats:
        return self.signal.precision(self.stray)

    def slopes(self, power: Floats, feedback: Floats, contrast: Floats) -> Floats:
        """How circuits' values change with each weight, then with each phase by its `reach`."""
        wave = waves(self.phase, power, feedback) * contrast
        if self.fade.any():
            wave *= np.exp(-((self.fade[:, None] * power) ** 2))
        turning = (-2 * np.pi * self.weight * self.reach)[:, None] * power
        return np.concatenate([wave.real, turning * wave.imag])

    def own_slopes(self) -> Floats:
        return self.slopes(self.signal.power, self.signal.feedback, self.signal.contrast)

    @property
    def reach(self) -> Floats:
        """How far a peak can move before its slope stops describing the move."""
        return 0.2 * np.maximum(self.fade, 1 / self.signal.deepest)

    def residual(self) -> Floats:
        return self.signal.value - self.weight @ self.own_slopes()[: len(self.phase)]

    def misfit(self) -> float:
        """Minus the log likelihood."""
        return float(self.precision @ self.residual() ** 2) / 2

    def confusion(self) -> float:
        """How nearly, from 0 to 1, the two heaviest weights can be traded for each other."""
        weights = self.weight * (self.fade == 0)
        if np.count_nonzero(weights) < 2:
            return 0.0
        slopes = self.own_slopes()
        spread = np.linalg.inv(slopes * self.precision @ slopes.T + np.eye(len(slopes)))
        one, other = np.argsort(weights)[-2:]
        return max(-float(spread[one, other] / np.sqrt(spread[one, one] * spread[other, other])), 0)

    def only(self, kept: NDArray[np.bool_]) -> "Fit":
        return Fit(self.signal, self.stray, self.phase[kept], self.weight[kept], self.fade[kept])

    def with_peak(self, phase: float, weight: float, fade: float) -> "Fit":
        grown = map(np.append, (self.phase, self.weight, self.fade), (phase, weight, fade))
        return Fit(self.signal, self.stray, *grown)


def fit(signal: Signal, prior: Prior) -> Fit:
    """Stops at the first peak that could be noise."""
    found = Fit(signal, prior.stray(), np.empty(0), np.empty(0), np.empty(0))
    for _ in range(prior.most_wanted + _SPARE_PEAKS):
        options = _splits(found, prior)
        if (peak := _best_peak(found, prior)) is not None:
            options.append(_refined(found.with_peak(*peak), prior))
        if not options:
            break
        before, found = found, min(options, key=Fit.misfit) if options[1:] else options[0]
        if prior.diffuse and len(found.phase) > 1 and len(before.phase) < len(found.phase):
            found = _refaded(found, prior)
        found = replace(found, stray=_stray(found, prior))
        if len(found.phase) <= len(before.phase):
            break
    return _exchanged(found, prior)


def _exchanged(found: Fit, prior: Prior) -> Fit:
    """A peak that is too heavy may be two, and the one nearest to it a patch for the misfit."""
    if len(found.phase) < 2 or not _too_heavy(found, prior):
        return found
    apart = np.abs(around(found.phase - found.phase[np.argmax(found.weight * (found.fade == 0))]))
    without = found.only(np.arange(len(apart)) != np.argsort(apart)[1])
    return min([found, *_splits(_refined(without, prior), prior)], key=Fit.misfit)


def _too_heavy(found: Fit, prior: Prior) -> bool:
    heaviest = found.weight[found.fade == 0].max(initial=0)
    return bool(heaviest > 1.2 * max(prior.wanted, default=prior.least))


def moved(found: Fit, phases: Floats, weights: Floats, prior: Prior) -> Fit:
    """The same bands, fitted again with these sharp peaks."""
    bands = found.only(found.fade > 0)
    for phase, weight in zip(phases, weights, strict=True):
        bands = bands.with_peak(phase, weight, 0.0)
    found = _refined(bands, prior)
    return replace(found, stray=_stray(found, prior))


def fades(deepest: float, prior: Prior) -> Floats:
    """One for each octave in which a band might die away."""
    octaves: Floats = np.exp2(np.arange(2, max(math.log2(deepest), 3))) / deepest
    return octaves[(octaves > _NARROWEST_BAND * prior.tolerance) & prior.diffuse]


def _splits(found: Fit, prior: Prior) -> list[Fit]:
    """The fit with its heaviest peak parted in two, if that is too heavy and fits better so.

    What one peak leaves of two close levels lies to both sides of them, and misleads a search.
    """
    if not _too_heavy(found, prior):
        return []
    weights = found.weight * (found.fade == 0)
    signal, index = found.signal, int(weights.argmax())
    phase, weight = found.phase[index], weights[index]
    own = weight * found.own_slopes()[index]
    halves = np.geomspace(0.16, 2.5, 9) / signal.deepest
    parted = own * np.cos(2 * np.pi * halves[:, None] * signal.power)
    half = halves[np.argmin((found.residual() + own - parted) ** 2 @ found.precision)]
    split = found.only(np.arange(len(weights)) != index)
    for side in (-half, half):
        split = split.with_peak(phase + side, weight / 2, 0.0)
    split = _refined(_refined(split, prior), prior)
    better = len(split.phase) > len(weights) and split.misfit() < found.misfit() - _SPLIT_PENALTY
    return [split] * better


def _best_peak(found: Fit, prior: Prior) -> tuple[float, float, float] | None:
    signal, residual, precision = found.signal, found.residual(), found.precision
    phase = search(signal, (residual * precision)[None], precision, (0, 1), _CELLS)[0][:1]
    gain, weight, fade = _best_fades(found, prior, phase, residual[None])
    # The noise has about this many peaks of its own.
    places = 4 * (
        1 / fade[0] if fade[0] else math.sqrt(np.average(signal.power**2, weights=precision))
    )
    # A level that is known to exist is fitted at its best guess, so that it biases no other.
    due = np.sum(found.fade == 0) < len(prior.wanted)
    if gain[0] < (0 if due else math.log(places) + prior.significance) or weight[0] < _LIGHTEST:
        return None
    return phase[0], weight[0], fade[0]


def _best_fades(
    found: Fit, prior: Prior, phase: Floats, residual: Floats
) -> tuple[Floats, Floats, Floats]:
    """For a peak at each phase: the best gain in log likelihood, and its weight and fade."""
    signal = found.signal
    fade = np.append(0.0, fades(signal.deepest, prior))
    envelope = np.exp(-((signal.power[:, None] * fade) ** 2))
    unit, precision = signal.waves(phase).real * signal.contrast, found.precision
    match = (unit * precision * residual) @ envelope
    norm = (unit**2 * precision) @ envelope**2 + 1e-12
    weight = np.clip(match / norm, 0, np.where(fade, prior.spare, 1))
    gain = weight * (match - weight * norm / 2) - _BAND_PENALTY * (fade > 0)
    best = np.arange(len(phase)), gain.argmax(axis=1)
    return gain[best], weight[best], fade[best[1]]


def _refaded(found: Fit, prior: Prior) -> Fit:
    own = found.weight[:, None] * found.own_slopes()[: len(found.phase)]
    _, _, fade = _best_fades(found, prior, found.phase, found.signal.value - own.sum(0) + own)
    return found if np.array_equal(fade, found.fade) else _refined(replace(found, fade=fade), prior)


def _refined(found: Fit, prior: Prior) -> Fit:
    """Damped Gauss-Newton steps. A peak that runs into another, or loses its weight, goes."""
    if not found.phase.size:
        return found
    precision = found.precision
    for _ in range(_STEPS):
        count, slopes = len(found.phase), found.own_slopes()
        weighted = slopes * precision
        curvature = weighted @ slopes.T
        curvature.flat[:: 2 * count + 1] = 1.02 * curvature.diagonal() + 1
        pull = weighted @ (found.signal.value - found.weight @ slopes[:count])
        step = np.linalg.solve(curvature, pull)
        weight = np.clip(found.weight + step[:count], 0, np.where(found.fade, prior.spare, 1))
        phase = found.phase + found.reach * np.clip(step[count:], -1, 1)
        found = Fit(found.signal, found.stray, phase, weight, found.fade)
        if np.abs(step).max() < 0.01:
            break
    apart = np.abs(around(found.phase[:, None] - found.phase)) * found.signal.deepest
    twins = np.tril((apart < _NEAREST) & (found.fade[:, None] == found.fade), -1)
    kept = (found.weight > 0) & ~twins.any(axis=1)
    return found if kept.all() else _refined(found.only(kept), prior)


def _stray(found: Fit, prior: Prior) -> float:
    """The prior's value, moved as far as the scatter about the fit forces it."""
    signal, expected = found.signal, prior.stray(int(np.sum(found.fade == 0)))
    freedom = len(signal.power) - 2 * len(found.phase)
    if freedom < 8:
        return expected
    information = found.precision * signal.contrast**2
    scatter = found.precision * found.residual() ** 2 * len(signal.power) / freedom
    # Only shots that share a power can show a shared error.
    share = information * signal.repeats / (signal.repeats + 1)
    total = float(share @ share) + 1e-12
    estimate = found.stray + float(share @ (scatter - 1)) / total
    doubt = 2 * math.sqrt(2 / total * len(signal.power) / freedom)
    return max(min(expected, max(estimate, 0) + doubt), estimate - doubt)
