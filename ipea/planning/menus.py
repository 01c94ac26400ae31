"""The options that each bit offers the knapsack, with hazards as shares of a common scale."""

import numpy as np

from ipea.planning.allocation import Quorums
from ipea.planning.binomial import Floats, Ints, log_gain, log_hazard
from ipea.planning.knapsack import Menu

MAX_OPTIONS = 1024
_TANGENTS = 128


def list_menus(bits: Quorums, low: Ints, high: Ints, base: Ints, log_scale: float) -> list[Menu]:
    """Every option of each bit or, where there are too many, a curve beneath them."""
    sizes = np.where(high - low < MAX_OPTIONS, high - low + 1, 0)
    ends = sizes.cumsum()
    steps = np.arange(ends[-1]) - np.repeat(ends - sizes, sizes)
    logs = log_hazard(np.repeat(low, sizes) + steps, np.repeat(bits.q, sizes))
    hazard, cost = shares(logs, log_scale), np.repeat(bits.price, sizes) * steps
    return [
        Menu(cost[end - size : end], hazard[end - size : end])
        if size
        else _tangents(low[i], high[i], base[i], bits.q[i], float(bits.price[i]), log_scale)
        for i, (size, end) in enumerate(zip(sizes.tolist(), ends.tolist(), strict=True))
    ]


def shares(logs: Floats, log_scale: float) -> Floats:
    return np.exp(np.minimum(logs - log_scale, 400))


def _tangents(low: int, high: int, base: int, q: float, price: float, log_scale: float) -> Menu:
    """The corners of the tangents to a bit's hazard, which lie closest together near `base`."""
    offsets = np.geomspace(1, high - low, _TANGENTS).round().astype(np.int64)
    centre = min(max(base, low), high)
    points = np.unique(np.clip(centre + np.concatenate([-offsets, [0], offsets]), low, high))
    hazard = shares(log_hazard(points, np.array(q)), log_scale)
    slope = shares(log_gain(points, np.array(q)), log_scale)
    span = np.diff(points)
    bend = np.maximum(-np.diff(slope), 1e-300)
    reach = np.clip(-np.diff(hazard) - slope[1:] * span, 0, bend * span) / bend
    corners = np.concatenate([[low], points[:-1] + reach, [high]])
    heights = np.concatenate([hazard[:1], hazard[1:] + slope[1:] * (span - reach), hazard[-1:]])
    return Menu((corners - low) * price, heights)
