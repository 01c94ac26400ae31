"""One vote as a random walk of its lead, worked out round by round.

A shot agrees with the nearer bit with probability (1 + s)/2, where the signal s is
(1 - q)·cos(2π·angle). With a = atanh(s), a run of n shots that ends on lead l is
exp(a·l)/cosh(a)^n times as likely as it is with no signal. So each rule is walked once, with a
fair coin, and every signal follows from one matrix product.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from ipea.strategies.sequential.rules import Rule

Array = NDArray[np.float64]

# Leads are followed one by one, or, where rounds are large, at this many points to the standard
# deviation of a round. FINE keeps a vote's chances within a thousandth of themselves.
FINE, COARSE = 12, 2
# A round never carries the lead further than this many standard deviations, to double precision.
_REACH = 8


class Vote(NamedTuple):
    """Chances by round (rows) and signal (columns).

    `open`: the rule wants another round. `lost`: it stops here, on the wrong bit.
    `behind`: it wants another round, and would give the wrong bit if it were stopped.
    """

    open: Array
    lost: Array
    behind: Array

    @property
    def reached(self) -> Array:
        """The chance that each round is run, if money is no object."""
        return np.concatenate([np.ones_like(self.open[:1]), self.open[:-1]])


def vote(rule: Rule, signal: Array, resolution: int = FINE) -> Vote:
    """How the rule fares at each signal, from -1 to 1. A negative one favours the wrong bit."""
    if (against := signal < 0).any():
        mirror = vote(rule, np.abs(signal), resolution)
        won = np.maximum(mirror.reached - mirror.open - mirror.lost, 0)
        lost, behind = np.where(against, [won, mirror.open - mirror.behind], mirror[1:])
        return Vote(mirror.open, lost, behind)
    leads, totals, fair = _walk(rule, resolution)
    # Past this drift no vote is lost, in doubles, and exp(a·lead) would overflow.
    with np.errstate(divide="ignore"):
        drift = np.minimum(np.arctanh(signal), 300 / leads[-1])
    log_cosh = np.log1p(2 * np.sinh(drift / 2) ** 2)
    chances = (fair @ np.exp(leads[:, None] * drift)) * np.exp(-totals[:, None] * log_cosh)
    chances[1:] *= signal < 1
    return Vote(*chances)


def _walk(rule: Rule, resolution: int) -> tuple[Array, Array, Array]:
    """Leads, shots by round, and the three chances of a Vote by round and lead, for a fair coin."""
    # A vote of few rounds is steep in the lead, and cheap enough to follow more closely.
    grain = max(1, math.isqrt(min(rule.first, rule.step, rule.most // 36)) // resolution)
    inner = rule.lead // grain + 1
    outer = inner + _reach(max(rule.first, rule.step), _REACH) // grain
    leads = grain * np.arange(-outer, inner + 1.0)

    totals = np.array(rule.totals, dtype=float)
    needed = np.array([rule.needed(shots) for shots in rule.totals])
    # A lead has the parity of its shots, so the walk ends midway between two that can occur.
    edge = needed - (needed - totals + 1) % 2
    goes_on = np.clip((edge[:, None] - np.abs(leads)) / grain + 0.5, 0, 1) * (edge > 0)[:, None]

    arrived = np.empty_like(goes_on)
    arrived[0] = _fair_round(rule.first, leads, grain)
    # A signal shifts a round by about as much again as chance does.
    stride = min(_reach(rule.step, 2 * _REACH) // grain, outer + inner)
    moves = _fair_round(rule.step, grain * np.arange(-stride, stride + 1.0), grain)
    for index in range(1, len(totals)):
        walking = arrived[index - 1] * goes_on[index - 1]
        arrived[index] = np.convolve(moves, walking)[stride:-stride]

    wrong = np.heaviside(-leads, 0.5)
    return leads, totals, arrived * np.array([goes_on, (1 - goes_on) * wrong, goes_on * wrong])


def _reach(shots: int, deviations: int) -> int:
    return min(shots, math.ceil(deviations * math.sqrt(shots)))


def _fair_round(shots: int, leads: Array, grain: int) -> Array:
    """The chance that fair shots end on each lead, or within the `grain` leads around it."""
    heads = (shots + leads) / 2
    possible = np.abs(leads) <= shots
    if grain == 1:
        possible &= heads % 1 == 0
    heads = heads[possible]
    ways = gammaln(shots + 1) - gammaln(heads + 1) - gammaln(shots - heads + 1)
    chance = np.zeros_like(leads)
    chance[possible] = np.exp(ways - shots * math.log(2)) * (1 if grain == 1 else grain / 2)
    return chance
