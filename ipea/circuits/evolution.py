"""U = exp(-iHt) on a chosen energy scale, and the levels that the start state has under it."""

import math
from functools import cached_property

import numpy as np

from ipea.circuits.lanczos import Lanczos, Levels
from ipea.circuits.landscape import landscape_of
from ipea.circuits.rounding import phase_rounding
from ipea.circuits.scales import aliases, safe_time
from ipea.circuits.sector import QUICK_DIMENSION, Sector
from ipea.circuits.spectrum import Eigensystem, Spectrum, diagonalise
from ipea.circuits.trotter import STAGES, Formula, step_matrix
from ipea.documents.base import Notice
from ipea.documents.plan import EnergyScale
from ipea.problems.forms import Hamiltonian

# A plan waits until each level this heavy is known to an eighth of the last bit, or for this share
# of the iterations that a simulation may take. More of either would make planning slow.
_PLANNED_WEIGHT, _PLANNING_SHARE = 0.01, 1 / 6
# No round has the shots to see so small an error in a signal.
_UNSEEN = 1e-6
# In radians. The sine of a step's angles keeps their order only below a quarter turn.
_LONGEST_ANGLE = 1.5


class Evolution:
    """U leaves out H's constant, which `scale.offset` puts back. No `formula` means exact."""

    def __init__(self, problem: Hamiltonian, bits: int, scale: EnergyScale) -> None:
        self._landscape = landscape_of(problem)
        self.paulis, self.start = self._landscape.paulis, self._landscape.start
        self.scale, self.time = scale, scale.time
        self._longest = math.ldexp(scale.time, bits - 1)

        roundings = (float(self.paulis.sizes.sum()) + abs(problem.constant)) * self.time
        self.formula: Formula | None = None
        if scale.trotter_order and scale.trotter_steps:
            self.formula = Formula(scale.trotter_order, scale.trotter_steps, scale.bias)
            # Errors are independent within a step, but every step repeats the same ones.
            roundings += self.formula.stages * math.sqrt(len(problem.terms))
        self.rounding = phase_rounding(bits, problem.qubits, roundings)

        self.warnings: tuple[Notice, ...] = ()
        if aliases(problem, bits):
            self.warnings += (_aliasing(scale, safe_time(self._landscape.extremes, bits)),)
        if scale.bias > scale.resolution:
            self.warnings += (_trotter_bias(scale, problem.trotter_steps),)

    @property
    def simulable(self) -> bool:
        """Whether there is a spectrum. This is quick to tell."""
        return self.start is not None and (self.start.sector.writable or self._lanczos is not None)

    @property
    def diagonalised(self) -> bool:
        """Whether signals come from diagonalising U on its sector, and not by Lanczos's method."""
        if self.start is None or not self.start.sector.writable:
            return False
        # Past twice the sector's size, iterating is the slower way.
        return not self._lanczos or self._iterations > 2 * len(self.start.sector)

    def spectrum(self) -> Spectrum | None:
        """Enough for a plan: in a large sector, light levels that lie close are lumped."""
        return self._seen(self._planned) if self._lanczos else self._diagonalised

    def full_spectrum(self) -> Spectrum | None:
        """What signals are taken from. It is exact up to the deepest power, but for `blur`."""
        if self.diagonalised or not self._lanczos:
            return self._diagonalised
        levels = self._planned
        if levels.blur(self._longest) > _UNSEEN and len(levels.weights) < self._iterations:
            levels = self._lanczos.levels(
                self._iterations, lambda found: found.blur(self._longest) <= _UNSEEN
            )
        return self._seen(levels)

    def blur(self) -> tuple[int, float] | None:
        """The last power with an exact signal, and at most what weight is lumped beyond it.

        None where every power of the job is exact.
        """
        if self.diagonalised or not self._lanczos or self._iterations <= self._lanczos.most:
            return None
        lumped = self._planned.blur(self._longest)
        return (int(self._lanczos.exact_until / self.time), lumped) if lumped > _UNSEEN else None

    def eigensystem(self, sector: Sector) -> Eigensystem:
        formula = self.formula
        if formula is None or formula.order == 1:
            energies, vectors = np.linalg.eigh(sector.matrix)
            return Eigensystem(-energies * self.time / math.tau, vectors)
        step = step_matrix(sector, formula.order, self.time / formula.steps)
        return diagonalise(step).power(formula.steps)

    @cached_property
    def _diagonalised(self) -> Spectrum | None:
        if self.start is None or not self.start.sector.writable:
            return None
        return self.eigensystem(self.start.sector).seen_from(self.start.state, self.rounding)

    @cached_property
    def _lanczos(self) -> Lanczos | None:
        if self.start is None or self.formula is None or len(self.start.sector) <= QUICK_DIMENSION:
            return None
        low, high = self._landscape.reachable
        radius = (high - low) / 2 + self.formula.bias or float(self.paulis.sizes.sum())
        # Commuting terms are exact in steps of any length.
        step = self.time / self.formula.steps if self.formula.order > 1 else 1 / radius
        if radius * step > _LONGEST_ANGLE:
            return None
        stages = STAGES[max(self.formula.order, 2)]
        return Lanczos(*self.start, step, stages, (low + high) / 2, radius)

    @property
    def _iterations(self) -> int:
        assert self._lanczos is not None
        return self._lanczos.iterations_for(self._longest)

    @cached_property
    def _planned(self) -> Levels:
        def settled(levels: Levels) -> bool:
            heavy = levels.weights >= min(_PLANNED_WEIGHT, levels.weights.max())
            return bool(levels.spreads[heavy].max() < self.scale.resolution / 8)

        assert self._lanczos is not None
        return self._lanczos.levels(max(int(self._lanczos.most * _PLANNING_SHARE), 64), settled)

    def _seen(self, levels: Levels) -> Spectrum:
        phases = -levels.energies * self.time / math.tau
        return Spectrum.of(phases, levels.weights, self.rounding)


def _aliasing(scale: EnergyScale, safe_time: float) -> Notice:
    low, high = scale.window
    return Notice(
        code="aliasing",
        message=f"At time {scale.time:.6g} the spectrum may not fit in the window from {low:.6g} "
        f"to {high:.6g}, so the energy may be off by a multiple of {high - low:.6g}. Leave "
        f"problem.time out, or keep it below {safe_time:.6g}.",
    )


def _trotter_bias(scale: EnergyScale, given_steps: int | None) -> Notice:
    cure = "Raise problem.trotter_steps or leave it out" if given_steps else "Ask for fewer bits"
    return Notice(
        code="trotter_bias",
        message=f"With {scale.trotter_steps} Trotter steps the energy may be shifted by "
        f"{scale.bias:.3g}, more than the resolution of {scale.resolution:.3g}. {cure}.",
    )
