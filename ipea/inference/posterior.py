"""The posterior for powers of two, over the whole circle, without a grid of 2^L points.

With 2^g cells to a table, iteration k depends only on binary digits k..k+g-1 of the phase. The
digits therefore form a Markov chain, and one backward pass sums over all of them. A forward pass
then halves only those arcs that hold mass, so no peak is lost, however narrow or far away.
"""

from dataclasses import dataclass

import numpy as np

from ipea.inference.scenarios import Floats

# An arc with less mass than this is not divided further. Less is sharper, and slower.
_LIGHT_ARC = 4e-4
_NEGLIGIBLE_SCENARIO = 1e-4
# Keeps products of likelihoods clear of underflow when the iterations contradict each other.
_LEAST_LOG = -200.0


@dataclass(frozen=True, slots=True)
class Distribution:
    """`cumulative[i]` is the mass below `edges[i]`. The edges run from -1/2 to 1/2 of a turn."""

    edges: Floats
    cumulative: Floats

    def below(self, offsets: Floats) -> Floats:
        """The mass from -1/2 up to each offset, counting whole turns."""
        turns = np.round(offsets)
        return turns + np.interp(offsets - turns, self.edges, self.cumulative)


def posterior(log_likelihood: Floats, log_prior: Floats) -> tuple[Distribution, Floats]:
    """The distribution of a uniformly drawn phase, and the probability of each scenario."""
    peaks = log_likelihood.max(axis=2, keepdims=True)
    chain = np.exp(np.maximum(log_likelihood - peaks, _LEAST_LOG))
    log_evidence = log_prior + peaks.sum(axis=(0, 2)) + _sum_backward(chain)
    weights = np.exp(log_evidence - log_evidence.max())
    weights /= weights.sum()
    kept = weights > _NEGLIGIBLE_SCENARIO
    return _divide(chain[:, kept], weights[kept]), weights


def _sum_backward(chain: Floats) -> Floats:
    """Fold every deeper iteration into each table, in place; return the log of the total."""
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
    levels, count, cells = chain.shape
    pairs = chain.reshape(levels, count, cells // 2, 2)
    # The chance that the next digit is 0 or 1, by level, state, digit and scenario.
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
