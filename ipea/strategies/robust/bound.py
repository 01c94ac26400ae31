"""A bound on the chance that the Fourier sum of `rounds.py` peaks more than 2^-bits from the phase.

The sum is a known mean curve plus nearly normal noise. A stage fails only if some point beyond its
allowed error rises above a chosen point within it. For the difference X(x) between the two,

    P(failure) ≤ P(X > 0 at the limit) + E[number of upcrossings of 0 by X beyond the limit],

and Rice's formula gives that mean (Rice, "Mathematical analysis of random noise", Bell System
Technical Journal 23, 282, 1944, and 24, 46, 1945). The feedback angles are random, so the bound is
the same for every phase. The rest of the state is taken to be one other level, in the worst place.
"""

import numpy as np
from scipy.special import ndtr

from ipea.core.task import State
from ipea.inference.noise import Floats
from ipea.strategies.robust.rounds import STEPS, TURNS, ZOOM, allowed_errors

_EDGE = int(STEPS)
_REACH = int(2 * ZOOM * STEPS)
_INSIDE = np.arange(-_EDGE, _EDGE + 1)
_BEYOND = np.arange(_EDGE + 1, _REACH + 1)
# These are the distances, in grid steps, at which a nearby other level is tried. Only the worst few
# are worked out in full.
_OTHER_PLACES = np.arange(0, 241, 3)
_LONGEST = _REACH + _OTHER_PLACES[-1]
# A distant level adds a sum of unrelated cosines. The bound allows for this many standard
# deviations of that sum, which about one place in 2,000 exceeds.
_FAR_DEVIATIONS = 3.3
_MOST_LEVELS = 64
_TINY = 1e-300


class FailureBound:
    """The bound for one set of powers. Tables are by stage, distance in grid steps, and power."""

    def __init__(self, powers: Floats, bits: int) -> None:
        errors = allowed_errors(bits)
        steps = errors / STEPS
        read = powers * errors[:, None] <= TURNS
        half = (np.pi * steps[:, None] * powers * read)[:, None] * np.arange(_LONGEST + 1)[:, None]
        sine = np.sin(half)
        near = slice(_REACH + _EDGE + 2)
        self._drop = 2 * sine**2
        self._chord = 2 * np.abs(sine[:, near])
        self._slope = np.sin(2 * half[:, : _REACH + 1])
        self._on_circle = (steps[:, None] * (_BEYOND - 1) < 0.5)[:, None, None]
        self._has_far = steps * _OTHER_PLACES[-1] < 0.5

    def failure(
        self, weight: Floats, variance: Floats, shift: Floats, overlap: float, others: Floats
    ) -> float:
        """The bound, which is not capped at 1, so that very poor designs can still be compared.

        Args:
            weight: By power, the weight of its reading in the Fourier sum.
            variance: By power, the variance of its reading in each basis.
            shift: By power, its systematic phase error in radians.
            overlap: The wanted level's weight in the state.
            others: By power, the most that the other levels add to its reading.
        """
        near = self._drop[:, : self._chord.shape[1]]
        spread = np.maximum(near @ (weight**2 * variance), _TINY)
        own = overlap * (self._slope @ (weight * shift) - self._drop[:, : _REACH + 1] @ weight)
        own = own[:, None, np.abs(np.arange(-_REACH, _REACH + 1))]
        if not others.any():
            return float(self._upcrossings(own, spread, np.zeros_like(spread)).sum())

        weighted_others = weight * others
        bias = np.minimum(
            self._chord @ weighted_others, _FAR_DEVIATIONS * np.sqrt(near @ weighted_others**2)
        )
        far = self._upcrossings(own, spread, bias * self._has_far[:, None])[:, 0]
        apart = np.abs(np.arange(-_REACH, _REACH + 1) - _OTHER_PLACES[:, None])
        heights = _worst_cases(own - (self._drop @ weighted_others)[:, apart], spread)
        close = self._upcrossings(heights, spread, np.zeros_like(spread)).max(axis=1)
        # The other level is nearby at no more than two stages, which follow each other.
        extra = np.append(np.maximum(close - far, 0), 0)
        return float(far.sum() + (extra[:-1] + extra[1:]).max())

    def _upcrossings(self, heights: Floats, spread: Floats, bias: Floats) -> Floats:
        """By stage and mean curve, the expected number of excursions above the point inside.

        Two points x steps apart differ by noise of variance 2·spread[x], and by up to bias[x].
        """
        sides = np.stack([heights, heights[..., ::-1]], axis=2)
        inside, beyond = sides[..., _REACH + _INSIDE], sides[..., _REACH + _BEYOND]
        stage = np.arange(len(spread))[:, None, None, None]
        deviation = np.sqrt(2 * spread)

        apart = _BEYOND - _INSIDE[inside.argmax(-1)][..., None]
        lead = inside.max(-1, keepdims=True) - beyond
        margin = (lead - bias[stage, apart]) / deviation[stage, apart]
        # Just past the limit, comparing a point with its mirror image gives a tighter bound than
        # comparing it with the highest point inside.
        close, across = slice(_EDGE + 1), 2 * np.arange(_EDGE + 1) + 1
        lead = inside[..., : _EDGE - 1 : -1] - beyond[..., close]
        mirrored = (lead - bias[:, None, None, across]) / deviation[:, None, None, across]
        margin[..., close] = np.maximum(margin[..., close], mirrored)
        margin = np.where(self._on_circle, margin.clip(-37, 37), 37)

        alike = (spread[:, :-1] + spread[:, 1:] - spread[:, 1:2]) / deviation[:, :-1]
        turn = np.arccos((alike / deviation[:, 1:]).clip(-1, 1 - 1e-12))[stage, apart[..., :-1]]
        above = ndtr(-margin)
        steep = np.minimum(np.abs(np.diff(margin)) / turn, 37)
        fluctuation = turn * (_density(steep) - steep * ndtr(-steep))
        crossings = np.maximum(np.diff(above), 0)
        crossings += fluctuation * _density((margin[..., 1:] + margin[..., :-1]) / 2)
        expected: Floats = (above[..., 0] + crossings.sum(-1)).sum(-1)
        return expected


def _worst_cases(heights: Floats, spread: Floats) -> Floats:
    """For each stage, the mean curves whose peak leads the points beyond the limit by least."""
    inside = heights[..., _REACH - _EDGE : _REACH + _EDGE + 1]
    beyond = np.maximum(heights[..., _REACH + _EDGE + 1 :], heights[..., _REACH - _EDGE - 1 :: -1])
    margin = (inside.max(-1, keepdims=True) - beyond) / np.sqrt(spread[:, None, _BEYOND])
    # Points next to the limit are compared with their mirror images and the others with the highest
    # point, so the worst curve is picked for three ranges of distance.
    worst = [margin[..., 0], margin[..., _EDGE // 2 :].min(-1), margin[..., _EDGE:].min(-1)]
    rows = np.stack([measure.argmin(1) for measure in worst], axis=1)
    return np.take_along_axis(heights, rows[..., None], axis=1)


def _density(z: Floats) -> Floats:
    density: Floats = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return density


def other_levels_amplitude(state: State, powers: Floats, bits: int) -> Floats:
    """By power, the most that the other levels are taken to add to a reading.

    Known weights are those of levels at least a last bit apart. They do most harm packed that
    closely around the heaviest of them, and even then deep powers see them partly cancel.
    """
    rest = max(0.0, 1 - state.overlap)
    others = np.array(state.weights[1 : _MOST_LEVELS + 1])
    if len(others) < 2 or others.sum() > rest + 1e-6:
        return np.full(len(powers), rest)
    order = np.arange(len(others))
    places = (order + 1) // 2 * (-1) ** order / 2**bits
    packed = np.abs(np.exp(2j * np.pi * np.outer(powers, places)) @ others)
    size: Floats = np.maximum(packed, np.linalg.norm(others)) + max(0.0, rest - others.sum())
    return size
