"""A ladder of powers, evenly spaced in their logarithm, and the designs that stand on it."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ipea.core.task import Task
from ipea.inference.scenarios import CALIBRATED_ERROR, Floats, offset_error, phase_error
from ipea.strategies.robust.risk import Risk, rival_size

# A rung with a fainter fringe gets no shots, as it would take millions to read.
LEAST_CONTRAST = 1e-3
# A device's shifts may all lean one way, which no averaging removes. This many of their typical
# sizes are allowed for.
_LEAN = 1.5


class Shape(NamedTuple):
    """The deepest power, the rungs to each doubling, and how much cheap rungs are favoured."""

    depth: int
    density: int
    slope: float


@dataclass(frozen=True, eq=False)
class Design:
    """By rung, `pairs` pairs of circuits a quarter turn apart, with `shots` shots each."""

    ladder: "Ladder"
    size: float
    pairs: Floats
    shots: Floats

    @cached_property
    def executions(self) -> Floats:
        return 2 * self.pairs * self.shots

    @cached_property
    def shots_price(self) -> float:
        return float(self.ladder.price @ self.executions)

    @cached_property
    def rounds(self) -> int:
        """An estimate, which takes the rounds to be packed full."""
        task = self.ladder.task
        limits, circuits = task.limits, 2 * self.pairs * np.ceil(self.shots / task.limits.shots)
        loads = [circuits.sum() / limits.circuits, self.executions.sum() / limits.executions]
        if limits.gates is not None:
            loads.append(self.ladder.gates @ circuits / limits.gates)
        if limits.price is not None:
            loads.append(self.shots_price / max(float(limits.price - task.per_submission), 1e-12))
        return math.ceil(float(max(loads)))

    @cached_property
    def price(self) -> float:
        return self.shots_price + self.rounds * float(self.ladder.task.per_submission)

    @cached_property
    def failure(self) -> float:
        return max(self.ladder.failure(self.executions), 1e-300)


class Ladder:
    """Arrays are by rung, shallowest first."""

    def __init__(self, task: Task, powers: list[int]) -> None:
        self.task, self.powers = task, powers
        self.price = np.array([float(task.shot_price(power)) for power in powers])
        self.gates = np.array([float(task.shot_gates(power)) for power in powers])
        loss = -np.log([max(1 - task.noise(power), 1e-12) for power in powers])
        doubt = float(task.on_device)
        self.contrast = np.exp(-loss * (1 + doubt * CALIBRATED_ERROR))
        self._shift = doubt * phase_error(loss)
        # What more shots do not remove.
        self._floor = self._shift**2 + (doubt * offset_error(loss) / self.contrast) ** 2
        self._rival = rival_size(task.state, np.array(powers, dtype=float), task.bits)

    @cached_property
    def _risk(self) -> Risk:
        return Risk(np.array(self.powers, dtype=float), self.task.bits)

    def weights(self, executions: Floats) -> Floats:
        """One over the variance of each rung's reading, in each basis."""
        # A shot near a fringe's crest is less noisy, but the other levels may flatten the crest.
        crest = self.contrast * np.maximum(self.task.state.overlap - self._rival, 0)
        information = executions / 2 * self.contrast**2 / (1 - crest**2 / 4)
        weight: Floats = information / (1 + information * self._floor)
        return weight

    def failure(self, executions: Floats) -> float:
        weight = self.weights(executions)
        variance = 1 / np.maximum(weight, 1e-30)
        overlap = self.task.state.overlap
        return self._risk.failure(weight, variance, _LEAN * self._shift, overlap, self._rival)

    def shares(self, rungs: Counter[int], slope: float) -> Floats:
        """Each rung's share of the shots: about equal information, and none where it is dear.

        Failure falls exponentially in a rung's information, so at the optimum the information
        rises with the logarithm of how cheap it is.
        """
        dearness = np.maximum(self.price, 1e-300) / self.contrast**2
        cheaper = dearness[-1] / dearness
        information = np.maximum(1 + slope * np.log(cheaper), 0) * np.minimum(3 * cheaper, 1) ** 2
        runs = self.contrast >= min(LEAST_CONTRAST, self.contrast.max())
        shares = runs * information * [rungs[power] for power in self.powers] / self.contrast**2
        chosen: Floats = shares if shares.any() else runs.astype(float)
        return chosen / float(chosen.sum())

    def design(self, shares: Floats, size: float) -> Design:
        """About `size` shots in each basis, in whole numbers."""
        unit = 1
        if self.task.limits.same_shots:
            # No rung may go without, and no more than three pairs a rung are needed on average.
            wanted = size * shares[shares > 0]
            unit = int(min(max(1, wanted.min(), wanted.mean() / 3), self._most_shots))
        # Rounding the running total, deepest first, moves what one rung loses to its neighbour.
        running = np.round(np.cumsum(shares[::-1]) * size / unit)
        count = np.diff(running, prepend=0)[::-1]
        if self.task.limits.same_shots:
            return Design(self, size, count, np.full(len(count), float(unit)))
        return Design(self, size, np.minimum(count, 1), count)

    @cached_property
    def _most_shots(self) -> int:
        return self.task.most_shots(self.powers[int(self.price.argmax())])


def rungs_of(shape: Shape, composed: bool) -> Counter[int]:
    """The powers, each with the number of rungs that round to it."""
    count = int(shape.density * math.log2(shape.depth / 0.7)) + 1
    powers = [max(1, round(shape.depth * 2 ** (-j / shape.density))) for j in range(count)]
    if composed and shape.density > 1:
        # Each binary digit of a composed power is one more block of gates.
        steps = [1 << max(0, p.bit_length() - shape.density.bit_length()) for p in powers]
        powers = [min(round(p / s) * s, shape.depth) for p, s in zip(powers, steps, strict=True)]
    return Counter(powers)
