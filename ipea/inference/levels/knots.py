"""Where several heavy levels lie close together, every way to arrange them is weighed at once.

Elsewhere one peak is moved at a time. That cannot see that two peaks might be four levels, each of
them somewhere else, and so it would be sure too soon.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ipea.inference.levels.fit import Fit
from ipea.inference.levels.kinds import WEIGHT_DOUBT
from ipea.inference.levels.peak import Peak
from ipea.inference.levels.prior import Prior
from ipea.inference.levels.signal import Floats, Ints, around, waves

# In tolerances: the cells of a knot, the reach of the peaks that belong to it, and of those that
# need no knot of their own.
_STEP, _HALF_WIDTH, _MEMBERS, _SERVED = 0.25, 14, 12, 8
# Lighter levels than this share of a wanted one are left as noise. Time grows with the number.
_LIGHTEST, _MOST_ARRANGED = 0.2, 6
# The search: so many walkers, each sweep at its own share of the evidence. They stop short of all
# of it, so that they also visit arrangements that are unlikely. More is slower, and misses fewer.
_WALKERS = 128
_SHARES = np.append(np.geomspace(0.03, 0.6, 8), [0.6, 0.6, 0.8, 0.8, 1, 1])


@dataclass(frozen=True, slots=True)
class Knot:
    """Arrangements of the levels of these `weights`, the likeliest first, with their `chance`.

    By arrangement and level: whether it is `present` in the knot, and at what phase. `members`
    marks the fit's peaks that the levels stand in for.
    """

    members: NDArray[np.bool_]
    weights: Floats
    phases: Floats
    present: Floats
    chance: Floats

    def faults(self, peaks: Sequence[Peak], prior: Prior) -> Floats:
        """The chance of each arrangement under which a wanted level is not reported."""
        answers = peaks[:1] if prior.singles_out else peaks
        reported = np.array([peak.phase for peak in answers if peak.reported])
        wanted = self.weights >= prior.least
        distance = np.abs(around(self.phases[:, wanted, None] - reported)).min(axis=2)
        astray = np.clip((distance / prior.tolerance - 1) / _STEP + 0.5, 0, 1)
        faults: Floats = self.chance * (astray * self.present[:, wanted]).max(axis=1, initial=0)
        return faults

    def values(self, which: Ints, power: Floats, feedback: Floats) -> Floats:
        """By arrangement and circuit, at full contrast."""
        wave = waves(self.phases[which].ravel(), power, feedback).real
        shares = self.weights * self.present[which]
        values: Floats = np.einsum("al,alc->ac", shares, wave.reshape(*shares.shape, -1))
        return values


def knots(found: Fit, peaks: Sequence[Peak], prior: Prior) -> tuple[Knot, ...]:
    """One about each wanted level that two more could crowd. Unknown weights give none."""
    tied: list[Knot] = []
    centres = np.empty(0)
    for peak in peaks if prior.wanted else ():
        served = (np.abs(around(centres - peak.phase)) < _SERVED * prior.tolerance).any()
        if peak.wanted > 0.5 and not served and (knot := _about(peak.phase, found, prior)):
            tied.append(knot)
            centres = np.append(centres, peak.phase)
    return tuple(tied)


def _about(centre: float, found: Fit, prior: Prior) -> Knot | None:
    sharp = found.fade == 0
    members = sharp & (np.abs(around(found.phase - centre)) < _MEMBERS * prior.tolerance)
    weights = _unplaced(found.weight[sharp & ~members], prior)
    if len(weights) < 3:
        return None

    reach = round(min(_HALF_WIDTH, 0.5 / prior.tolerance) / _STEP)
    cells = centre + _STEP * prior.tolerance * np.arange(-reach, reach)
    # The last row is for a level that is elsewhere, and adds nothing here.
    units = np.zeros((len(cells) + 1, len(found.precision)), np.float32)
    units[:-1] = found.signal.waves(cells).real * found.signal.contrast
    weighted = units * found.precision.astype(np.float32)
    match, likeness = weighted @ found.only(~members).residual(), weighted @ units.T
    # As likely to be elsewhere as in any of the cells.
    log_prior = np.append(np.zeros(len(cells)), np.log(len(cells)))

    places = _visited(weights, match, likeness, log_prior)
    # The contrast is in doubt, and scales all the weights together.
    gain = match[places] @ weights + WEIGHT_DOUBT**-2
    size = likeness[places[:, :, None], places[:, None]] @ weights @ weights + WEIGHT_DOUBT**-2
    log_odds = gain**2 / size / 2 + log_prior[places].sum(axis=1)
    order = np.argsort(-log_odds)
    places, chance = places[order], np.exp(log_odds[order] - log_odds.max())
    phases = np.append(cells, centre)[places]
    return Knot(members, weights, phases, 1.0 * (places < len(cells)), chance / chance.sum())


def _unplaced(elsewhere: Floats, prior: Prior) -> Floats:
    """The known weights, less one for each peak elsewhere that is much like it."""
    left = [each for each in (*prior.wanted, *prior.others) if each >= _LIGHTEST * prior.least]
    for weight in sorted(elsewhere, reverse=True):
        gaps = np.abs(np.array(left) / weight - 1)
        if left and gaps.min() < 0.3:
            left.pop(int(gaps.argmin()))
    return np.array(left[:_MOST_ARRANGED])


def _visited(weights: Floats, match: Floats, likeness: Floats, log_prior: Floats) -> Ints:
    """Distinct arrangements, as each level's cell, from annealed Gibbs sampling."""
    # The same counts must always give the same belief.
    rng = np.random.default_rng(0)
    weights, match, log_prior = (each.astype(np.float32) for each in (weights, match, log_prior))
    places = rng.integers(len(match), size=(_WALKERS, len(weights)))
    own, seen = likeness.diagonal() / 2, []
    unexplained = match - weights @ likeness[places]
    for share in _SHARES.tolist():
        for level, weight in enumerate(weights):
            unexplained += weight * likeness[places[:, level]]
            log_odds = share * weight * (unexplained - weight * own) + log_prior
            odds = np.exp(np.maximum(log_odds - log_odds.max(axis=1, keepdims=True), -30))
            running = odds.cumsum(axis=1)
            marks = rng.random((_WALKERS, 1), np.float32) * running[:, -1:]
            places[:, level] = (running >= marks).argmax(axis=1)
            unexplained -= weight * likeness[places[:, level]]
            if share > 0.5:
                seen.append(places.copy())
    visited = np.concatenate(seen)
    # Two levels rarely change places by moving one at a time.
    pairs = combinations(range(len(weights)), 2)
    swapped = [_swapped(visited[-4 * _WALKERS :], one, other) for one, other in pairs]
    visited = np.concatenate([visited, *swapped])
    names = np.ravel_multi_index(tuple(visited.T), (len(match),) * len(weights))
    return visited[np.unique(names, return_index=True)[1]]


def _swapped(places: Ints, one: int, other: int) -> Ints:
    swapped = places.copy()
    swapped[:, [one, other]] = places[:, [other, one]]
    return swapped
