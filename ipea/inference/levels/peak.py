"""From a peak's posterior to its phase and weight, and whether to report it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ipea.core.rounds import wrapped
from ipea.inference.levels.evidence import Evidence
from ipea.inference.levels.fit import Fit
from ipea.inference.levels.kinds import Kinds
from ipea.inference.levels.prior import Prior
from ipea.inference.levels.signal import Floats, around

# A level reported farther than this many tolerances from any weight is invented.
_PRESENT = 3.0
# Levels nearer to each other than this many tolerances are reported as one.
MERGED = 1.5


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


def judged(
    evidence: Evidence, chance: Floats, found: Fit, menu: Kinds, prior: Prior, before: list[Peak]
) -> Peak:
    """`before` are the peaks that are likelier to be wanted. The likeliest is always reported."""
    level = chance * (menu.fade[menu.shape] == 0)
    by_cell = level.sum(axis=1) + 1e-300
    apart = np.abs(around(evidence.cells[:, None] - evidence.cells))
    best = ((apart < prior.tolerance) @ by_cell).argmax()
    offsets = around(evidence.cells - evidence.cells[best])
    near = level * (np.abs(offsets) < 1.5 * prior.tolerance)[:, None] + 1e-300
    near /= near.sum()
    centre = near.sum(axis=1) @ offsets + near.sum(axis=0) @ (menu.low + menu.high) / 2
    # A neighbour that the interval will not hold is no part of the level's weight.
    apart = np.abs(menu.side - menu.main)[menu.shape] > MERGED * prior.tolerance
    own = 1 - menu.share[menu.shape] * (apart & (menu.count < 2))
    weight = float(np.sum(near * evidence.weight * own))

    signal = found.signal
    information = found.precision * (signal.contrast * signal.power) ** 2
    shift = float(information @ (signal.shift / signal.power) / information.sum()) / (2 * np.pi)
    blur = np.hypot(shift, evidence.widths / 4)[:, None]
    offsets = (offsets - centre)[:, None]
    # Merged levels need only lie near their phase, as its interval holds them both.
    extent = np.where((menu.count > 1) & (menu.high - menu.low < MERGED * prior.tolerance), 0.4, 1)
    farthest = np.maximum(np.abs(offsets + extent * menu.low), np.abs(offsets + extent * menu.high))
    astray = ndtr((farthest - prior.tolerance) / blur)
    distance = np.abs(offsets) / prior.tolerance
    as_wanted = chance * (menu.count > 0)
    wanted = float(as_wanted.sum())

    # To leave a peak out risks missing a level, and to report it, inventing one.
    present = level * (distance < _PRESENT)
    invented = (chance - present) * (menu.count == 0)
    absent = max(1 - float(present.sum()), 0.0)
    fault = as_wanted * astray + prior.invention * invented
    risk = fault.sum() + prior.invention * (1 - chance.sum())
    reported = bool(not before or risk < wanted or absent < prior.clarity or wanted > 0.5)
    phase = wrapped(evidence.cells[best] + centre)
    taken = np.array([peak.phase for peak in before if peak.reported])
    reported = reported and not (np.abs(around(taken - phase)) < prior.tolerance / 2).any()
    fault = fault if reported else as_wanted
    return Peak(evidence, chance, fault, phase, weight, shift, wanted, reported)
