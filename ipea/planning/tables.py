"""The hazard of landing outside the tolerance, for many schedules drawn from the same options."""

import numpy as np

from ipea.planning import failure, mixture
from ipea.planning.allocation import Allocation
from ipea.planning.binomial import Floats, Ints, vote_failure

_NODES_PER_PANEL = 6


def hazard_of(chance: Floats | float) -> Floats:
    return -np.log1p(-np.minimum(chance, 1 - 1e-16))


class Table:
    """For an eigenstate of uniformly drawn phase. `options` are each bit's quorums, rising."""

    def __init__(self, allocation: Allocation, options: list[Ints]) -> None:
        self.allocation, self.options = allocation, options
        errors, weight = self.nodes()
        *self.wrong, last = (
            vote_failure(m[:, None], e) for m, e in zip(options, errors, strict=True)
        )
        self.weights = last * weight
        self.log_right = [mixture.log_right(table) for table in self.wrong]

    def nodes(self) -> tuple[Floats, Floats | float]:
        """The chance of a wrong shot by bit and node, and the weight of each node."""
        q, sharpest = self.allocation.q, np.array([row[-1] for row in self.options[-2:]])
        distance, weight = failure.quadrature(sharpest, q[-2:], _NODES_PER_PANEL)
        return failure.shot_errors(q, distance), weight

    def hazards(self, picks: Ints, last: int) -> Floats:
        """Of whole schedules: `picks` by bit and schedule, with one option of the last bit."""
        logs = np.sum([table[i] for table, i in zip(self.log_right, picks, strict=True)], axis=0)
        return hazard_of(self.total(self.weights[last], -np.expm1(logs)))

    def around(self, centre: Ints) -> tuple[list[Floats], Floats]:
        """Parts that add up to the hazard at `centre`, and nearly so around it.

        The first is by bit, the last bit's option and that bit's own. The second is what remains,
        by the last bit's option.
        """
        places = [int(np.searchsorted(row, m)) for row, m in zip(self.options, centre, strict=True)]
        own = [table[i] for table, i in zip(self.log_right, places, strict=False)]
        log_all = np.sum(own, axis=0)
        parts, shared = [], hazard_of(self.total(self.weights, -np.expm1(log_all)))
        for bit, logs in enumerate(own):
            parts.append(self.part(bit, log_all - logs))
            shared = shared - parts[-1][:, places[bit]]
        return parts, shared

    def total(self, weights: Floats, lost: Floats) -> Floats:
        """Over the nodes. One of the two may have a row for each of several schedules."""
        return weights @ lost if lost.ndim == 1 else lost @ weights

    def part(self, bit: int, log_others: Floats) -> Floats:
        """The hazard of each option of one bit, given that all the others are right."""
        others = self.weights * np.exp(log_others)
        return hazard_of(others @ self.wrong[bit].T / others.sum(axis=1, keepdims=True))


class WorstTable(Table):
    """For a mixture, at its worst phase."""

    def nodes(self) -> tuple[Floats, Floats | float]:
        return mixture.phases(self.allocation.overlap).shot_errors(self.allocation.noise), 1.0

    def total(self, weights: Floats, lost: Floats) -> Floats:
        return mixture.phases(self.allocation.overlap).worst(weights * lost)

    def part(self, bit: int, log_others: Floats) -> Floats:
        """What each option adds to the surest. The worst phase may differ from one to the next."""
        lost = -np.expm1(log_others + self.log_right[bit])
        hazards = hazard_of(self.total(self.weights[:, None], lost))
        return np.asarray(hazards - hazards.min(axis=1, keepdims=True))
