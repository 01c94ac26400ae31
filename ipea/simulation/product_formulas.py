"""Trotter-Suzuki product formulas for exp(-iHt), and the shift that they cause in H's levels.

With H = Σ H_j, the second-order step is S₂(τ) = Π exp(-iH_j·τ/2) times the same product reversed.
The fourth-order step is S₂(pτ)²·S₂((1 - 4p)τ)·S₂(pτ)², with p = 1/(4 - 4^(1/3)) (Suzuki, 1991).

A step is the exact evolution under a slightly different Hamiltonian, and the bias is the furthest
that any level moves. In a small sector it is measured by diagonalising the step. Otherwise it is
bounded by nested commutators (Childs, Su, Tran, Wiebe and Zhu, 2021).
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ipea.simulation.bounds import SpectralBounds
from ipea.simulation.sector import QUICK_DIMENSION, Sector
from ipea.simulation.spectrum import Amplitudes, diagonalise

MAX_STEPS = 10**6
# Up to this much work a step's levels are compared with H's own, which beats any general bound.
_MAX_MEASURED_DIMENSION = QUICK_DIMENSION
_MAX_MEASURED_WORK = 2**24
# A measured shift has rounding errors of its own, so it is raised by this share and this angle.
_SPARE_SHARE, _SPARE_ANGLE = 1e-3, 1e-15

_SUZUKI = 1 / (4 - 4 ** (1 / 3))
# A step is a run of symmetric second-order stages, which take these shares of its time.
STAGES = {2: (1.0,), 4: (_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI)}


@dataclass(frozen=True)
class ProductFormula:
    """Order 1 is used for commuting terms only, where it is exact. `bias` is an energy."""

    order: int
    steps: int
    bias: float

    @property
    def stages(self) -> int:
        """The second-order stages in all the steps together, which sets the number of gates."""
        return self.steps * len(STAGES[self.order]) if self.order > 1 else self.steps


def step_matrix(sector: Sector, order: int, time: float) -> Amplitudes:
    stage = {share: sector.symmetric_step(share * time) for share in set(STAGES[order])}
    return reduce(np.matmul, [stage[share] for share in STAGES[order]])


def choose_formula(
    bounds: SpectralBounds, time: float, steps: int | None, allowed: float
) -> ProductFormula:
    """The formula with `steps` steps, or else the shortest found whose bias is `allowed`."""
    if bounds.paulis.commutes:
        return ProductFormula(1, steps or 1, 0.0)
    estimator = _BiasEstimator(bounds, time)
    if steps:
        return estimator.formula(2, steps)
    best = estimator.shortest(2, allowed)
    if estimator.measured and best.stages > 2 * len(STAGES[4]):
        return min(best, estimator.shortest(4, allowed), key=lambda formula: formula.stages)
    return best


def bias_is_measured(bounds: SpectralBounds, time: float, formula: ProductFormula) -> bool:
    """Whether the formula's bias comes from diagonalising its step, and not from a bound."""
    sector = _BiasEstimator(bounds, time).measured if formula.order > 1 else None
    return sector is not None and _can_pair(sector, time / formula.steps)


def _can_pair(sector: Sector, step: float) -> bool:
    """Whether the step's levels stay within one turn, so that they can be paired with H's."""
    return bool(np.ptp(sector.energies) * step <= math.tau)


class _BiasEstimator:
    def __init__(self, bounds: SpectralBounds, time: float) -> None:
        self.paulis, self.time = bounds.paulis, time
        self.measured = None
        # Lanczos's method cannot follow a step that spreads the levels over half a turn.
        large = bounds.start is not None and len(bounds.start.sector) > QUICK_DIMENSION
        self.fewest = 2 if large else 1
        if bounds.start and len(sector := bounds.start.sector) <= _MAX_MEASURED_DIMENSION:
            affordable = len(self.paulis.groups) * len(sector) ** 2 <= _MAX_MEASURED_WORK
            self.measured = sector if affordable else None

    def shortest(self, order: int, allowed: float) -> ProductFormula:
        """Bias falls as steps^-order, so each trial says how many steps the next one needs."""
        first = max(int(self.time * self._norm() / 4) + 1, self.fewest)
        formula = self.formula(order, min(first, MAX_STEPS))
        too_few = formula.steps - 1
        while formula.bias > allowed and formula.steps < MAX_STEPS:
            too_few, needed = formula.steps, _steps_for(formula, allowed)
            longer = self.formula(order, min(max(needed, too_few + 1), MAX_STEPS))
            if longer.bias > formula.bias and longer.bias * self.time < 1e-6:
                return formula  # Rounding error has taken over.
            formula = longer
        # Long steps do worse than that law, so a guess made from them can be too high.
        if too_few < (fewer := _steps_for(formula, allowed)) < formula.steps:
            shorter = self.formula(order, fewer)
            return shorter if shorter.bias <= allowed else formula
        return formula

    def formula(self, order: int, steps: int) -> ProductFormula:
        step = self.time / steps
        angle = self._shift(self.measured, order, step) if self.measured else self._bound(step)
        return ProductFormula(order, steps, angle / step)

    def _norm(self) -> float:
        if self.measured:
            return float(np.ptp(self.measured.energies)) / 2
        return self.paulis.one_norm

    def _shift(self, sector: Sector, order: int, step: float) -> float:
        """The furthest that one step's eigenvalues are turned from the exact ones, in radians."""
        if not _can_pair(sector, step):
            return self._bound(step) if order == 2 else math.pi
        centre = (sector.energies[0] + sector.energies[-1]) / 2
        centred = step_matrix(sector, order, step) * np.exp(1j * centre * step)
        angles = np.sort(-math.tau * diagonalise(centred).phases)
        shift = float(np.abs(angles - (sector.energies - centre) * step).max())
        return min(shift * (1 + _SPARE_SHARE) + _SPARE_ANGLE, math.pi)

    def _bound(self, step: float) -> float:
        """An upper bound on `_shift` for a second-order step, from the terms alone."""
        # The nested commutators of Childs, Su, Tran, Wiebe and Zhu (2021), term by term.
        paulis = self.paulis
        sizes, later = step * paulis.magnitudes, step * paulis.later_norms
        anticommuting = step * paulis.anticommuting_norms
        distance = float(sizes * anticommuting @ (later / 3 + sizes / 6))
        # Unitaries at distance d have their eigenvalues paired within d (Bhatia and Davis, 1984).
        return 2 * math.asin(distance / 2) if distance < 2 else math.pi


def _steps_for(formula: ProductFormula, allowed: float) -> int:
    return math.ceil(formula.steps * math.pow(formula.bias / allowed, 1 / formula.order))
