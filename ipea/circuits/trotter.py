"""Product formulas for exp(-iHt): the cheapest one within a bias, and a bound on that bias."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ipea.circuits.paulis import PauliSum, Sector
from ipea.circuits.spectrum import Amplitudes, Eigensystem

MAX_STEPS = 10**6
# Up to this much work a step is compared with the exact evolution, which beats any general bound.
_MAX_MEASURED_DIMENSION = 256
_MAX_MEASURED_WORK = 2**24

_SUZUKI = 1 / (4 - 4 ** (1 / 3))
# A step is a run of symmetric second-order stages, which take these shares of its time.
STAGES = {2: (1.0,), 4: (_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI)}


@dataclass(frozen=True)
class Formula:
    """Order 1 is used for commuting terms only, where it is exact. `bias` is an energy."""

    order: int
    steps: int
    bias: float

    @property
    def stages(self) -> int:
        return self.steps * len(STAGES[self.order]) if self.order > 1 else self.steps


def step_matrix(sector: Sector, order: int, time: float) -> Amplitudes:
    stage = {share: sector.symmetric_step(share * time) for share in set(STAGES[order])}
    return reduce(np.matmul, [stage[share] for share in STAGES[order]])


def choose_formula(
    paulis: PauliSum, sector: Sector | None, time: float, steps: int | None, allowed: float
) -> Formula:
    """The formula with `steps` steps, or else the shortest found whose bias is `allowed`."""
    if paulis.commutes:
        return Formula(1, steps or 1, 0.0)
    errors = _Errors(paulis, sector, time)
    if steps:
        return errors.formula(2, steps)
    best = errors.shortest(2, allowed)
    if errors.measured and best.stages > 2 * len(STAGES[4]):
        return min(best, errors.shortest(4, allowed), key=lambda formula: formula.stages)
    return best


class _Errors:
    def __init__(self, paulis: PauliSum, sector: Sector | None, time: float) -> None:
        self.paulis, self.time = paulis, time
        self.measured = None
        size = len(sector.basis) if sector else math.inf
        affordable = len(paulis.groups) * size**2 <= _MAX_MEASURED_WORK
        if sector and size <= _MAX_MEASURED_DIMENSION and affordable:
            self.measured = sector, np.linalg.eigh(sector.matrix)

    def shortest(self, order: int, allowed: float) -> Formula:
        """Bias falls as steps^-order, so each trial says how many steps the next one needs."""
        formula = self.formula(order, min(int(self.time * self._norm() / 4) + 1, MAX_STEPS))
        while formula.bias > allowed and formula.steps < MAX_STEPS:
            needed = math.ceil(formula.steps * (formula.bias / allowed) ** (1 / order))
            longer = self.formula(order, min(max(needed, formula.steps + 1), MAX_STEPS))
            if longer.bias > formula.bias and longer.bias * self.time < 1e-6:
                break  # Rounding error has taken over.
            formula = longer
        return formula

    def formula(self, order: int, steps: int) -> Formula:
        # Unitaries at distance d have their eigenvalues paired within d (Bhatia and Davis, 1984).
        step = self.time / steps
        distance = self._distance(order, step)
        bias = 2 * math.asin(distance / 2) / step if distance < 2 else math.pi / step
        return Formula(order, steps, bias)

    def _norm(self) -> float:
        if self.measured:
            return float(np.ptp(self.measured[1].eigenvalues)) / 2
        return float(self.paulis.sizes.sum())

    def _distance(self, order: int, step: float) -> float:
        """At least the spectral norm of one step's error, on the states that can be reached."""
        if self.measured:
            sector, (energies, vectors) = self.measured
            exact = Eigensystem(-energies * step / (2 * np.pi), vectors).matrix()
            return float(np.linalg.norm(step_matrix(sector, order, step) - exact, 2))
        # The nested commutators of Childs, Su, Tran, Wiebe and Zhu (2021), term by term.
        sizes, clashes, later = (
            step * part for part in (self.paulis.sizes, self.paulis.clashes, self.paulis.later)
        )
        return float(sizes * clashes @ (later / 3 + sizes / 6))
