"""The two failure probabilities of a fixed schedule."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ipea.documents.plan import Failure
from ipea.planning import mixture
from ipea.planning.binomial import Floats, Ints, quorum_of, shot_error, vote_failure


def any_bit(quorum: Ints, q: Floats) -> float:
    """The chance of a wrong bit, for a phase of exactly L bits."""
    return abs(math.expm1(mixture.log_right(vote_failure(quorum, q / 2)).sum()))


def outside_tolerance(quorum: Ints, q: Floats, overlap: float = 1.0) -> float:
    """The chance of landing more than 2^-L from a uniformly drawn phase.

    Either value of the last bit belongs to a neighbour of the phase, δ·2^-L away with δ < 1. So
    a run fails exactly when a later vote leaves that neighbour, and nothing has to cancel.
    For a state that is no eigenstate, it is the bound of `mixture`.
    """
    if overlap < 1:
        return mixture.outside_tolerance(quorum, q, overlap)
    distance, weight = quadrature(quorum, q, order=16)
    errors = shot_errors(q, distance)
    lost = -np.expm1(np.log1p(-vote_failure(quorum[:-1, None], errors[:-1])).sum(axis=0))
    return min(abs(float(weight * vote_failure(quorum[-1], errors[-1]) @ lost)), 1.0)


def failure_of(shots: Sequence[int], q: Sequence[float], overlap: float = 1.0) -> Failure:
    quorum, noise = quorum_of(shots), np.array(q, dtype=float)
    return Failure(
        any_bit=any_bit(quorum, mixture.vote_noise(noise, overlap)),
        outside_tolerance=outside_tolerance(quorum, noise, overlap),
    )


def shot_errors(q: Floats, distance: Floats) -> Floats:
    """[k - 1, i]: the chance that a shot votes against the neighbour at `distance[i]`.

    The last row is for the other neighbour, so that its vote's failure chooses this one.
    """
    angles = np.pi * np.outer(0.5 ** np.arange(len(q))[::-1], distance)
    angles[-1] = np.pi - angles[-1]
    return shot_error(q[:, None], angles)


def quadrature(quorum: Ints, q: Floats, order: int) -> tuple[Floats, Floats]:
    """Distances δ in (0, 1) and weights, summing to 2, that resolve votes up to this size."""
    signal = float(np.max(2 * quorum * (1 - q) ** 2))
    # A vote turns over within 1/sqrt(signal) of δ = 1/2 or 1, and its tail falls off within
    # 1/signal until it underflows.
    sharpness = max(math.sqrt(signal), min(signal, 2000) / 8, 1)
    return _graded_rule(math.ceil(math.log2(sharpness)), order)


@lru_cache(maxsize=64)
def _graded_rule(levels: int, order: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre on panels that halve towards 1/2 and 1."""
    near = 0.5 ** np.arange(2, levels + 3)
    peaks = np.linspace(0.5, 1, 1 + 2 ** min(max(levels - 2, 0), 4))
    edges = np.unique(np.concatenate([[0], 0.5 - near, 0.5 + near, 1 - near, peaks]))
    nodes, weights = np.polynomial.legendre.leggauss(order)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * (nodes + 1) / 2).ravel(), (widths * weights).ravel()
