"""The posterior of the phase over the whole circle, without a grid of 2^bits points.

With a uniform prior on the phase φ, and a prior P(h) on the noise hypotheses,

    p(φ | counts) ∝ Σ_h P(h) · Π_r likelihood(r, h, r·φ mod 1).

For the powers 1, 2, 4, … and tables of 2^g cells, power 2^(k-1) depends only on binary digits k to
k + g - 1 of the phase. The digits therefore form a Markov chain, and `chain_posterior` sums over
all of them with the forward-backward algorithm (Rabiner, Proceedings of the IEEE 77, 257, 1989).
No peak is lost, however narrow or far away.

For any other powers, `grid_posterior` refines an adaptive grid, shallowest power first. It halves
the arcs that hold mass and discards the rest, so a deep power is evaluated only where the
shallower ones allow the phase to be.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ipea.inference.noise import Floats

# The forward pass does not divide an arc that holds less mass than this. A smaller value resolves
# the posterior better, and is slower.
_LIGHT_ARC = 4e-4
_NEGLIGIBLE_HYPOTHESIS = 1e-4
# This floor keeps products of likelihoods from underflowing when powers contradict each other.
_LEAST_LOG = -200.0

# One refinement of the adaptive grid discards at most this share of the mass.
_DISCARDED_MASS = 1e-5
# This bounds the time and memory that wide gaps between the powers can take.
_MOST_ARCS = 2**16
# Arcs are counted in 64-bit integers.
_DEEPEST_LEVEL = 62
# A power whose log-likelihood varies less than this informs nothing.
_FLAT = 0.01


@dataclass(frozen=True, slots=True)
class Distribution:
    """`cumulative[i]` is the mass below `edges[i]`. The edges run from -1/2 to 1/2 of a turn."""

    edges: Floats
    cumulative: Floats

    def below(self, offsets: Floats) -> Floats:
        """The mass from -1/2 up to each offset, counting whole turns."""
        turns = np.round(offsets)
        return turns + np.interp(offsets - turns, self.edges, self.cumulative)


def chain_posterior(log_likelihood: Floats, log_prior: Floats) -> tuple[Distribution, Floats]:
    """The posterior of the phase, and the probability of each hypothesis, for powers 1, 2, 4, ….

    `log_likelihood` is indexed by power, hypothesis and cell, and `log_prior` by hypothesis.
    """
    peaks = log_likelihood.max(axis=2, keepdims=True)
    chain = np.exp(np.maximum(log_likelihood - peaks, _LEAST_LOG))
    log_evidence = log_prior + peaks.sum(axis=(0, 2)) + _sum_backward(chain)
    weights = np.exp(log_evidence - log_evidence.max())
    weights /= weights.sum()
    kept = weights > _NEGLIGIBLE_HYPOTHESIS
    return _divide(chain[:, kept], weights[kept]), weights


def _sum_backward(chain: Floats) -> Floats:
    """Multiply each table by the sum over all deeper powers, in place. Returns the log evidence."""
    levels, count, cells = chain.shape
    totals = np.empty((levels, count, 1))
    for level in reversed(range(levels)):
        table = chain[level]
        if level + 1 < levels:
            deeper = chain[level + 1]
            # Doubling θ sends cells i and i + cells/2 alike to cells 2i and 2i + 1.
            halves = table.reshape(count, 2, cells // 2)
            halves *= (deeper[:, ::2] + deeper[:, 1::2])[:, None, :]
        table /= table.sum(axis=1, keepdims=True, out=totals[level])
    log_total: Floats = np.log(totals).sum(axis=(0, 2))
    return log_total


def _divide(chain: Floats, weights: Floats) -> Distribution:
    """The forward pass, which halves each arc for as long as it holds enough mass."""
    levels, count, cells = chain.shape
    pairs = chain.reshape(levels, count, cells // 2, 2)
    # The chance that the next digit is 0 or 1, by level, state, digit and hypothesis.
    branch = pairs / np.maximum(pairs[..., :1] + pairs[..., 1:], np.finfo(float).tiny)
    branch = branch.transpose(0, 2, 3, 1)
    digits = np.arange(2)

    width = 1 / cells
    state = np.arange(cells)
    left = (state * width + 0.5) % 1 - 0.5
    mass = chain[0].T * weights
    lefts, masses = [], []
    for level in range(1, levels):
        total = mass.sum(axis=1)
        heavy = total > _LIGHT_ARC
        light = ~heavy
        lefts.append(left[light])
        masses.append(total[light])
        width /= 2
        state = state[heavy] % (cells // 2)
        mass = (mass[heavy, None] * branch[level, state]).reshape(-1, count)
        state = (2 * state[:, None] + digits).ravel()
        left = (left[heavy, None] + width * digits).ravel()
    left = np.concatenate([*lefts, left])
    order = np.argsort(left)
    cumulative = np.cumsum(np.concatenate([*masses, mass.sum(axis=1)])[order])
    return Distribution(np.append(left[order], 0.5), np.append(0.0, cumulative / cumulative[-1]))


def grid_posterior(
    powers: Sequence[int], log_likelihood: Floats, log_prior: Floats
) -> tuple[Distribution, Floats, bool]:
    """As `chain_posterior`, for any rising `powers`.

    The last value is False if the deepest powers had to be left out, which only widens the result.
    """
    cells = log_likelihood.shape[2]
    tables = np.ascontiguousarray(log_likelihood.transpose(0, 2, 1))
    informative = np.ptp(log_likelihood, axis=2).max(axis=1) > _FLAT
    # Arc i runs from i to i + 1, in units of 2^-level turns.
    level, arcs = 1, np.array([-1, 0])
    log_mass = np.tile(log_prior, (2, 1))
    complete = True
    for power, table, informs in zip(powers, tables, informative, strict=True):
        if not informs:
            continue
        if (halvings := (power * cells - 1).bit_length() - level) > 0:
            mass = np.exp(log_mass - log_mass.max()).sum(axis=1)
            kept = mass > _DISCARDED_MASS * mass.mean()
            if int(kept.sum()) << halvings > _MOST_ARCS or level + halvings > _DEEPEST_LEVEL:
                complete = False
                break
            level += halvings
            arcs = ((arcs[kept, None] << halvings) + np.arange(1 << halvings)).ravel()
            log_mass = np.repeat(log_mass[kept], 1 << halvings, axis=0)
        # This is power · phase in units of 2^-64 turns, so an overflow drops only whole turns.
        middles = (2 * arcs + 1).astype(np.uint64) * np.uint64(power << (63 - level) & 2**64 - 1)
        log_mass += table[middles >> np.uint64(65 - cells.bit_length())]
    joint = np.exp(log_mass - log_mass.max())
    joint /= joint.sum()
    return _distribution(arcs, level, joint.sum(axis=1)), joint.sum(axis=0), complete


def _distribution(arcs: NDArray[np.int64], level: int, mass: Floats) -> Distribution:
    half = 1 << (level - 1)
    edges = np.unique(np.concatenate([[-half, half], arcs, arcs + 1]))
    below = np.append(0.0, np.cumsum(mass))
    return Distribution(edges / 2.0**level, below[np.searchsorted(arcs, edges)] / below[-1])
