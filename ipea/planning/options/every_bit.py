"""The options under which every bit is most often right: a multiple-choice knapsack."""

import math
from collections.abc import Sequence

import numpy as np

from ipea.planning.binomial import Ints
from ipea.planning.knapsack import Menu, Reaching, Relaxation, Within, sweep
from ipea.planning.options.offers import Found, Offer, Spans, even_hazard

# Near the smallest double. A budget that buys less than this chooses options as a target would.
NEGLIGIBLE = 1e-250
_ROUNDING = 1e-12
# Past this many purchases for a bit, quorums are listed in steps, and the gap says what that costs.
_MAX_LISTED = 4000
# States tried, not seconds, so that a plan is the same everywhere. More proves more optima.
_EFFORT = 3_000_000
_FIRST_WIDTH = 4


def best_within(offers: Sequence[Offer], money: int) -> Found:
    spans = [Spans.of(offer, NEGLIGIBLE * _ROUNDING) for offer in offers]
    least = max(even_hazard(spans, money, hopeful=True), NEGLIGIBLE)
    most = max(even_hazard(spans, money, hopeful=False), NEGLIGIBLE) * len(offers)
    found = _solve(spans, Within(money), least * _ROUNDING / len(offers), most)
    assert found is not None
    thriftier = cheapest(offers, NEGLIGIBLE) if found.hazard < NEGLIGIBLE else None
    return thriftier or found


def cheapest(offers: Sequence[Offer], allowed: float) -> Found | None:
    """The least cost for a hazard of at most `allowed`, if the limit on shots permits any."""
    floor = allowed * _ROUNDING / (2 * len(offers))
    return _solve([Spans.of(offer, floor) for offer in offers], Reaching(allowed), floor, allowed)


def _solve(
    spans: Sequence[Spans], goal: Within | Reaching, floor: float, ceiling: float
) -> Found | None:
    """Only hazards from `floor` to `ceiling` can matter in any one bit."""
    spans = [bit.promising(floor, ceiling) for bit in spans]
    if not all(len(bit.option) for bit in spans):
        return None
    spans = [_refined(bit, floor, ceiling) for bit in spans]
    items = [bit[bit.best(bit.high, floor)] for bit in spans]
    order = np.argsort([-float(bit.offer.price[bit.option[0]]) for bit in items], kind="stable")
    start, menus = _menus([items[k] for k in order], hopeful=False)
    best = _search([start, *menus], goal)
    if best is None:
        return None
    choices, score, bound = best
    if any((bit.low < bit.high).any() for bit in spans):
        start, menus = _menus([bit[bit.best(bit.low)] for bit in spans], hopeful=True)
        rest = Relaxation([menu.hull() for menu in menus]).frontier()
        bound = float(goal.bound(start.cost, start.hazard, rest)[0])
    picks = list(zip(items, choices[1:][np.argsort(order)], strict=True))
    hazard = sum(float(bit.hazard[i]) for bit, i in picks)
    gap = 1 - bound / score if bound < score * (1 - 2 * _ROUNDING) else 0.0
    return Found(np.array([bit.option[i] for bit, i in picks]), hazard, gap)


def _refined(spans: Spans, floor: float, ceiling: float) -> Spans:
    while (spans.low < spans.high).any() and len(spans.option) < _MAX_LISTED:
        spans = spans.split(4).promising(floor, ceiling)
    return spans


def _menus(items: Sequence[Spans], hopeful: bool) -> tuple[Menu, list[Menu]]:
    """What the cheapest items cost together, as a menu with no choice, and each bit's extras."""
    costs = [bit.offer.cost(bit.option, bit.low if hopeful else bit.high) for bit in items]
    start = Menu(np.sum([cost[:1] for cost in costs], axis=0), np.zeros(1))
    return start, [Menu(c - c[0], bit.hazard) for c, bit in zip(costs, items, strict=True)]


def _search(menus: Sequence[Menu], goal: Within | Reaching) -> tuple[Ints, float, float] | None:
    """Ever wider sweeps, until one drops nothing that could beat the best.

    Gives the best choices, their score, and a score that nothing beats.
    """
    hulls = [menu.hull() for menu in menus]
    best, score, width, work = None, math.inf, _FIRST_WIDTH, 0
    while True:
        result = sweep(menus, goal, width, cutoff=score * (1 - _ROUNDING), hulls=hulls)
        if len(result.bounds):
            best, score = result.choices[0], float(result.bounds[0])
        work += result.work
        if result.dropped >= score * (1 - _ROUNDING) or work + 4 * result.work > _EFFORT:
            return None if best is None else (best, score, min(score, result.dropped))
        width *= 4
