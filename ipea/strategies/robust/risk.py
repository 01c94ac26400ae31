"""The chance that the Fourier sum peaks more than 2^-bits from the phase.

The sum is a known landscape plus nearly normal noise. A stage fails only if some point beyond its
allowed error rises above a chosen point within it, and Rice's formula for crossings bounds the
chance of that. The angles are random, so it is the same for every phase. The rest of the state is
taken to be one rival level, in the worst place.
"""

import numpy as np
from scipy.special import ndtr

from ipea.core.task import State
from ipea.inference.scenarios import Floats
from ipea.strategies.robust.stages import STEPS, TURNS, ZOOM, allowed_errors

_EDGE = int(STEPS)
_REACH = int(2 * ZOOM * STEPS)
_INSIDE = np.arange(-_EDGE, _EDGE + 1)
_BEYOND = np.arange(_EDGE + 1, _REACH + 1)
# The places tried for a near rival, in grid steps. Only the worst few are worked out in full.
_RIVALS = np.arange(0, 241, 3)
_LONGEST = _REACH + _RIVALS[-1]
# A far rival's pull is a sum of unrelated cosines. So many standard deviations of it are allowed
# for, which about one place in 2,000 exceeds. More would call for more circuits.
_FAR_PULL = 3.3
_MOST_LEVELS = 64
_TINY = 1e-300


class Risk:
    """The bound for one set of powers. Tables are by stage, distance in grid steps, and power."""

    def __init__(self, powers: Floats, bits: int) -> None:
        errors = allowed_errors(bits)
        steps = errors / STEPS
        read = powers * errors[:, None] <= TURNS
        half = (np.pi * steps[:, None] * powers * read)[:, None] * np.arange(_LONGEST + 1)[:, None]
        sine = np.sin(half)
        near = slice(_REACH + _EDGE + 2)
        self._fall = 2 * sine**2
        self._chord = 2 * np.abs(sine[:, near])
        self._slope = np.sin(2 * half[:, : _REACH + 1])
        self._on_circle = (steps[:, None] * (_BEYOND - 1) < 0.5)[:, None, None]
        self._has_far = steps * _RIVALS[-1] < 0.5

    def failure(
        self, weight: Floats, variance: Floats, shift: Floats, overlap: float, rival: Floats
    ) -> float:
        """By power: a reading's weight, its variance in each basis, its shift in radians, and the
        size of the rest of the state's part in it.

        The bound is not capped at 1, so that hopeless designs can still be compared.
        """
        near = self._fall[:, : self._chord.shape[1]]
        spread = np.maximum(near @ (weight**2 * variance), _TINY)
        own = overlap * (self._slope @ (weight * shift) - self._fall[:, : _REACH + 1] @ weight)
        own = own[:, None, np.abs(np.arange(-_REACH, _REACH + 1))]
        if not rival.any():
            return float(self._escapes(own, spread, np.zeros_like(spread)).sum())

        stray = weight * rival
        pull = np.minimum(self._chord @ stray, _FAR_PULL * np.sqrt(near @ stray**2))
        far = self._escapes(own, spread, pull * self._has_far[:, None])[:, 0]
        apart = np.abs(np.arange(-_REACH, _REACH + 1) - _RIVALS[:, None])
        heights = _most_dangerous(own - (self._fall @ stray)[:, apart], spread)
        close = self._escapes(heights, spread, np.zeros_like(spread)).max(axis=1)
        # A rival is close at no more than two stages, which follow each other.
        extra = np.append(np.maximum(close - far, 0), 0)
        return float(far.sum() + (extra[:-1] + extra[1:]).max())

    def _escapes(self, heights: Floats, spread: Floats, pull: Floats) -> Floats:
        """By stage and landscape, the expected number of places that rise above the inside.

        Two points x steps apart differ by noise of variance 2·spread[x], and by up to pull[x].
        """
        sides = np.stack([heights, heights[..., ::-1]], axis=2)
        inside, beyond = sides[..., _REACH + _INSIDE], sides[..., _REACH + _BEYOND]
        stage = np.arange(len(spread))[:, None, None, None]
        deviation = np.sqrt(2 * spread)

        apart = _BEYOND - _INSIDE[inside.argmax(-1)][..., None]
        lead = inside.max(-1, keepdims=True) - beyond
        margin = (lead - pull[stage, apart]) / deviation[stage, apart]
        # Just past the limit, a point's mirror image is a harder test than the summit.
        close, across = slice(_EDGE + 1), 2 * np.arange(_EDGE + 1) + 1
        lead = inside[..., : _EDGE - 1 : -1] - beyond[..., close]
        mirrored = (lead - pull[:, None, None, across]) / deviation[:, None, None, across]
        margin[..., close] = np.maximum(margin[..., close], mirrored)
        margin = np.where(self._on_circle, margin.clip(-37, 37), 37)

        alike = (spread[:, :-1] + spread[:, 1:] - spread[:, 1:2]) / deviation[:, :-1]
        turn = np.arccos((alike / deviation[:, 1:]).clip(-1, 1 - 1e-12))[stage, apart[..., :-1]]
        above = ndtr(-margin)
        steep = np.minimum(np.abs(np.diff(margin)) / turn, 37)
        wander = turn * (_density(steep) - steep * ndtr(-steep))
        crossings = np.maximum(np.diff(above), 0)
        crossings += wander * _density((margin[..., 1:] + margin[..., :-1]) / 2)
        escapes: Floats = (above[..., 0] + crossings.sum(-1)).sum(-1)
        return escapes


def _most_dangerous(heights: Floats, spread: Floats) -> Floats:
    """Of each stage's landscapes, those whose summit is least safe from the points further out."""
    inside = heights[..., _REACH - _EDGE : _REACH + _EDGE + 1]
    beyond = np.maximum(heights[..., _REACH + _EDGE + 1 :], heights[..., _REACH - _EDGE - 1 :: -1])
    margin = (inside.max(-1, keepdims=True) - beyond) / np.sqrt(spread[:, None, _BEYOND])
    # By the limit itself, the mirror test applies; further out, the summit's.
    worst = [margin[..., 0], margin[..., _EDGE // 2 :].min(-1), margin[..., _EDGE:].min(-1)]
    rows = np.stack([measure.argmin(1) for measure in worst], axis=1)
    return np.take_along_axis(heights, rows[..., None], axis=1)


def _density(z: Floats) -> Floats:
    density: Floats = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return density


def rival_size(state: State, powers: Floats, bits: int) -> Floats:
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
