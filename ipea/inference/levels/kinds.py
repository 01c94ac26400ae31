"""What a peak may be: a level or two, wanted or not, alone or with a neighbour; a band; nothing."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ipea.inference.levels.prior import Prior
from ipea.inference.levels.signal import Complexes, Floats, Ints, waves

# How far a neighbour may lie, in tolerances. Farther ones average out or get peaks of their own.
_GAPS = np.array([sign * gap for gap in (0.3, 0.8, 1.4, 2.0, 2.8, 4.0, 5.6) for sign in (1, -1)])
# Two wanted levels farther apart than this get a peak each.
_WIDEST_PAIR = 3.0
# A known weight is still in doubt by this share, since the contrast is.
WEIGHT_DOUBT = 0.035
# A device's contrast may be the stated one raised to these.
_DEVICE_LOSSES = (0.6, 1.6)
_BAND_ODDS = 0.1


@dataclass(frozen=True, slots=True)
class Kinds:
    """A shape is two levels, at offsets `main` and `side` from the peak, with a `share` of the
    weight on the second; it fades like a band, and has the stated contrast raised to `loss`.

    A kind is a `shape` whose weight is normal, about `weight` by `spread`, and which holds `count`
    wanted levels. `low` and `high` are the offsets of the outermost of them.
    """

    main: Floats
    side: Floats
    share: Floats
    fade: Floats
    loss: Floats
    shape: Ints
    count: Ints
    weight: Floats
    spread: Floats
    log_odds: Floats
    low: Floats
    high: Floats

    def envelopes(self, power: Floats, contrast: Floats) -> Complexes:
        """By shape and circuit, what multiplies the wave of a lone level at the peak."""
        share = self.share[:, None].astype(np.float32)
        both = (1 - share) * waves(self.main, power) + share * waves(self.side, power)
        size = self.loss[:, None] * np.log(contrast) - (self.fade[:, None] * power) ** 2
        return both * np.exp(np.maximum(size, -30), dtype=np.float32)


@lru_cache(maxsize=512)
def kinds(prior: Prior, neighbour: float, fades: tuple[float, ...], on_device: bool) -> Kinds:
    shapes: dict[tuple[float, ...], int] = {}
    rows: list[tuple[float, ...]] = []

    def add(
        weight: float,
        spread: float,
        count: int,
        odds: float,
        *,
        gap: float = 0.0,
        share: float = 0.0,
        fade: float = 0.0,
        loss: float = 1.0,
    ) -> None:
        main, side = -share * gap * prior.tolerance, (1 - share) * gap * prior.tolerance
        shape = shapes.setdefault((main, side, share, fade, loss), len(shapes))
        ends = sorted((main, side if count > 1 else main))
        rows.append((shape, count, weight, spread, math.log(odds), *ends))

    wanted, others = _weights(prior)
    if on_device:
        wanted = [(weight, 2 * spread, odds) for weight, spread, odds in wanted]
    for weight, spread, odds in wanted:
        add(weight, spread, 1, odds)
        for loss in _DEVICE_LOSSES * on_device:
            add(weight, 1.5 * spread, 1, odds / 2, loss=loss)
        if neighbour > 0.03 * weight:
            share = neighbour / (weight + neighbour)
            if len(wanted) > 1:
                # One of a few shares, so that wanted weights have shapes in common.
                share = 0.9 * 2 ** (round(2 * math.log2(share / 0.9)) / 2)
            for gap in _GAPS:
                each = odds * prior.crowding / len(_GAPS)
                add(weight + neighbour, spread, 1, each, gap=gap, share=share)
    for weight, spread, odds in others:
        add(weight, spread, 0, odds)
    for fade in fades:
        add(prior.spare / 2, prior.spare / 3, 0, _BAND_ODDS, fade=fade)

    usual = float(np.mean(prior.wanted)) if prior.wanted else 1.25 * prior.least
    gaps = _GAPS[np.abs(_GAPS) < _WIDEST_PAIR]
    for count in range(2, min(prior.most_wanted, 4) + 1):
        odds = prior.most_wanted * (prior.crowding / 2) ** (count - 1) / len(gaps)
        for gap in gaps:
            share = 0.42 if count == 2 else 0.5
            add(min(count * usual, 1), 0.25 * usual, count, odds, gap=gap, share=share)

    by_shape, by_kind = np.array(list(shapes)).T, np.array(rows).T
    columns = [*by_shape, *by_kind[:2].astype(int), *by_kind[2:]]
    return Kinds(*columns)


def _weights(prior: Prior) -> tuple[list[tuple[float, float, float]], ...]:
    """A wanted level's weight, and another's, as normal parts: (mean, spread, odds)."""
    least = prior.least
    slight = (min(least / 5, prior.spare), least / 8, 1.0)
    if prior.wanted:
        heavy = [weight for weight in prior.others if weight > least / 3]
        # Several light levels may lie together.
        heaps = [share * least for share in (0.45, 0.7) if share * least < sum(prior.others[:4])]
        heaped = [(weight, least / 10, 0.1) for weight in heaps if len(prior.others) > 3]
        return _grouped(prior.wanted), [*_grouped(heavy), *heaped, slight]
    steps = np.geomspace(min(1.02 * least, 1), 1, 1 + math.ceil(-math.log(least) / 0.25))
    # The lightest is the easiest to miss, and users give the weight that they expect.
    wanted = [(float(steps[0]), 0.05 * steps[0], 2.0)]
    wanted += [(float(step), 0.1 * step, 2 / len(steps)) for step in steps[1:]]
    lighter = [share * least for share in (0.75, 0.5) if share * least < prior.spare + 0.05]
    others = [(weight, least / 10, 0.5) for weight in lighter]
    if prior.most_wanted == 1:
        # The one level that holds all the rest is the hardest to tell from the wanted one.
        others.append((prior.rival, WEIGHT_DOUBT * least, 2.0))
    return wanted, [*others, slight]


def _grouped(weights: list[float] | tuple[float, ...]) -> list[tuple[float, float, float]]:
    groups: list[list[float]] = []
    for weight in weights:
        if groups and weight > (1 - 2 * WEIGHT_DOUBT) * groups[-1][0]:
            groups[-1].append(weight)
        else:
            groups.append([weight])
    means = [sum(group) / len(group) for group in groups]
    return [(m, WEIGHT_DOUBT * m, len(group)) for m, group in zip(means, groups, strict=True)]
