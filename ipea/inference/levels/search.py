"""Where on the circle a level would explain the counts, without visiting all of it."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from ipea.inference.levels.signal import Floats, Ints, Signal, radians

# Powers up to this are searched over the whole circle, and deeper ones around the cells kept.
DENSE_POWER = 1024
_ZOOM = 4


def search(
    signal: Signal,
    rows: Floats,
    precision: Floats,
    weights: tuple[float, float],
    keep: int,
    favour: Callable[[Floats], Floats] = np.zeros_like,
) -> tuple[Floats, Floats]:
    """A sample of `keep` cells with the best first, and how much of the circle each stands for.

    The first of `rows` is the residual times its precision, and any others are directions that
    are projected out. The level's weight lies between the two `weights`, and `favour` is its log
    prior.
    """
    rows, information = rows * signal.contrast, precision * signal.contrast**2
    done = int(np.searchsorted(signal.power, DENSE_POWER, side="right"))
    depth = min(signal.deepest, DENSE_POWER)
    size = _dense_cells(depth)
    turn = np.exp(-2j * np.pi * signal.feedback[:done])
    index, starts = np.unique(signal.power[:done].astype(int), return_index=True)
    series = np.zeros((len(rows) + 1, size // 2 + 1), dtype=np.complex64)
    series[:-1, index] = np.add.reduceat(rows[:, :done] * turn / 2, starts, axis=1)
    series[-1, 2 * index] = np.add.reduceat(information[:done] * turn**2 / 4, starts)
    series[-1, 0] = information[:done].sum() / 2
    sums = fft.irfft(series, size, norm="forward")
    cells, shares = np.arange(size) / size, np.full(size, 1 / size)
    while True:
        match, norm = sums[0], np.maximum(sums[-1] - np.sum(sums[1:-1] ** 2, axis=0), 1e-6)
        weight = np.clip(match / norm, *weights)
        kept, chance = _sample(weight * (weight * norm / 2 - match) - favour(cells), shares, keep)
        cells, shares = cells[kept], shares[kept] / chance
        if depth >= signal.deepest:
            return cells, shares
        depth, size = depth * _ZOOM, size * _ZOOM
        cells = (cells[:, None] + (np.arange(_ZOOM) - (_ZOOM - 1) / 2) / size).ravel()
        shares = shares.repeat(_ZOOM) / _ZOOM
        more = slice(done, done := int(np.searchsorted(signal.power, depth, side="right")))
        cosine = np.cos(radians(cells, signal.power[more], signal.feedback[more])).T
        added = np.vstack([rows[:, more] @ cosine, information[more] @ cosine**2])
        sums = sums[:, kept].repeat(_ZOOM, axis=1) + added


def cell_width(signal: Signal) -> float:
    """No more than an eighth of the deepest fringe."""
    zooms = math.ceil(math.log(max(signal.deepest / DENSE_POWER, 1), _ZOOM) - 1e-12)
    return float(1 / (_dense_cells(min(signal.deepest, DENSE_POWER)) * _ZOOM**zooms))


def _dense_cells(depth: float) -> int:
    return 8 << max(math.ceil(math.log2(depth)), 2)


def _sample(loss: Floats, shares: Floats, keep: int) -> tuple[Ints, Floats]:
    """The likely cells for certain and the rest at even steps, with each one's chance of being in.

    The best cells alone would all lie on one peak, and hide the doubt that is spread elsewhere.
    """
    # Like exp(-loss/2), with a tail that never underflows.
    worth = (1 + (loss - loss.min()).astype(float) / 32) ** -16 * np.sqrt(shares)
    if len(worth) <= keep:
        return np.argsort(-worth), np.ones(len(worth))
    top = np.argpartition(-worth, keep)[:keep]
    top = top[np.argsort(-worth[top], kind="stable")]
    rest = worth.copy()
    rest[top] = 0
    tails = np.cumsum(worth[top][::-1])[::-1] + rest.sum()
    steps = tails / np.arange(keep, 0, -1)
    sure = max(int(np.argmax(worth[top] <= steps)), 1)
    rest[top[sure:]] = worth[top[sure:]]
    running = np.cumsum(rest)
    step = running[-1] / (keep - sure)
    drawn = np.unique(np.searchsorted(running, (np.arange(keep - sure) + 0.5) * step))
    return np.append(top[:sure], drawn), np.append(np.ones(sure), np.minimum(rest[drawn] / step, 1))
