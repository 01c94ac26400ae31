"""The posterior for any whole powers: halve the arcs that hold mass, and let the rest go.

A power is brought in once the arcs are no wider than a cell of its table, shallowest first. So each
power is looked up only where the shallower ones leave the phase room to be.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ipea.inference.posterior import Distribution
from ipea.inference.scenarios import Floats

# The most mass that one halving may let go. Less would keep more arcs that never matter.
_LEAK = 1e-5
# Bounds the time and memory that wide gaps between the powers can take.
_MOST_ARCS = 2**16
# Arcs are counted in 64-bit integers.
_DEEPEST_LEVEL = 62
# A power whose log-likelihood varies less than this tells nothing.
_FLAT = 0.01


def sift(
    powers: Sequence[int], log_likelihood: Floats, log_prior: Floats
) -> tuple[Distribution, Floats, bool]:
    """The distribution of a uniformly drawn phase, and the probability of each scenario.

    The last value is False if the deepest powers had to be left out, which only widens it.
    """
    cells = log_likelihood.shape[2]
    tables = np.ascontiguousarray(log_likelihood.transpose(0, 2, 1))
    telling = np.ptp(log_likelihood, axis=2).max(axis=1) > _FLAT
    # Arc i runs from i to i + 1, in units of 2^-level turns.
    level, arcs = 1, np.array([-1, 0])
    log_mass = np.tile(log_prior, (2, 1))
    whole = True
    for power, table, tells in zip(powers, tables, telling, strict=True):
        if not tells:
            continue
        if (halvings := (power * cells - 1).bit_length() - level) > 0:
            mass = np.exp(log_mass - log_mass.max()).sum(axis=1)
            kept = mass > _LEAK * mass.mean()
            if int(kept.sum()) << halvings > _MOST_ARCS or level + halvings > _DEEPEST_LEVEL:
                whole = False
                break
            level += halvings
            arcs = ((arcs[kept, None] << halvings) + np.arange(1 << halvings)).ravel()
            log_mass = np.repeat(log_mass[kept], 1 << halvings, axis=0)
        # Overflow drops whole turns only.
        middles = (2 * arcs + 1).astype(np.uint64) * np.uint64(power << (63 - level) & 2**64 - 1)
        log_mass += table[middles >> np.uint64(65 - cells.bit_length())]
    joint = np.exp(log_mass - log_mass.max())
    joint /= joint.sum()
    return _distribution(arcs, level, joint.sum(axis=1)), joint.sum(axis=0), whole


def _distribution(arcs: NDArray[np.int64], level: int, mass: Floats) -> Distribution:
    half = 1 << (level - 1)
    edges = np.unique(np.concatenate([[-half, half], arcs, arcs + 1]))
    below = np.append(0.0, np.cumsum(mass))
    return Distribution(edges / 2.0**level, below[np.searchsorted(arcs, edges)] / below[-1])
