"""Product formulas for exp(-iHt): the cheapest one within a bias, and a bound on that bias."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ipea.circuits.landscape import Landscape
from ipea.circuits.sector import QUICK_DIMENSION, Sector
from ipea.circuits.spectrum import Amplitudes, diagonalise

MAX_STEPS = 10**6
# Up to this much work a step's levels are compared with H's own, which beats any general bound.
_MAX_MEASURED_DIMENSION = QUICK_DIMENSION
_MAX_MEASURED_WORK = 2**24
# Added to a measured shift for its own rounding, as a share of it and in radians a step.
_SPARE_SHARE, _SPARE_ANGLE = 1e-3, 1e-15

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


def choose_formula(landscape: Landscape, time: float, steps: int | None, allowed: float) -> Formula:
    """The formula with `steps` steps, or else the shortest found whose bias is `allowed`."""
    if landscape.paulis.commutes:
        return Formula(1, steps or 1, 0.0)
    errors = _Errors(landscape, time)
    if steps:
        return errors.formula(2, steps)
    best = errors.shortest(2, allowed)
    if errors.measured and best.stages > 2 * len(STAGES[4]):
        return min(best, errors.shortest(4, allowed), key=lambda formula: formula.stages)
    return best


class _Errors:
    def __init__(self, landscape: Landscape, time: float) -> None:
        self.paulis, self.time = landscape.paulis, time
        self.measured = None
        # Lanczos's method cannot follow a step that spreads the levels over half a turn.
        large = landscape.start is not None and len(landscape.start.sector) > QUICK_DIMENSION
        self.fewest = 2 if large else 1
        if landscape.start and len(sector := landscape.start.sector) <= _MAX_MEASURED_DIMENSION:
            affordable = len(self.paulis.groups) * len(sector) ** 2 <= _MAX_MEASURED_WORK
            self.measured = sector if affordable else None

    def shortest(self, order: int, allowed: float) -> Formula:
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

    def formula(self, order: int, steps: int) -> Formula:
        step = self.time / steps
        angle = self._shift(self.measured, order, step) if self.measured else self._bound(step)
        return Formula(order, steps, angle / step)

    def _norm(self) -> float:
        if self.measured:
            return float(np.ptp(self.measured.energies)) / 2
        return float(self.paulis.sizes.sum())

    def _shift(self, sector: Sector, order: int, step: float) -> float:
        """The furthest that one step's eigenvalues are turned from the exact ones, in radians."""
        if np.ptp(sector.energies) * step > math.tau:
            return self._bound(step) if order == 2 else math.pi  # Levels cannot be paired in order.
        centre = (sector.energies[0] + sector.energies[-1]) / 2
        centred = step_matrix(sector, order, step) * np.exp(1j * centre * step)
        angles = np.sort(-math.tau * diagonalise(centred).phases)
        shift = float(np.abs(angles - (sector.energies - centre) * step).max())
        return min(shift * (1 + _SPARE_SHARE) + _SPARE_ANGLE, math.pi)

    def _bound(self, step: float) -> float:
        """At least that angle for a second-order step, from the terms alone."""
        # The nested commutators of Childs, Su, Tran, Wiebe and Zhu (2021), term by term.
        sizes, clashes, later = (
            step * part for part in (self.paulis.sizes, self.paulis.clashes, self.paulis.later)
        )
        distance = float(sizes * clashes @ (later / 3 + sizes / 6))
        # Unitaries at distance d have their eigenvalues paired within d (Bhatia and Davis, 1984).
        return 2 * math.asin(distance / 2) if distance < 2 else math.pi


def _steps_for(formula: Formula, allowed: float) -> int:
    return math.ceil(formula.steps * math.pow(formula.bias / allowed, 1 / formula.order))
