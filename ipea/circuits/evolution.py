"""From a Hamiltonian to U = exp(-iHt): the time, the energy window and the product formula."""

import math

import numpy as np

from ipea.circuits.dense import start_state
from ipea.circuits.paulis import MASK_QUBITS, PauliSum, Sector
from ipea.circuits.precision import phase_rounding
from ipea.circuits.spectrum import Amplitudes, Eigensystem, Spectrum, diagonalise
from ipea.circuits.trotter import Formula, choose_formula, step_matrix
from ipea.documents.base import Notice
from ipea.documents.plan import EnergyScale
from ipea.problems.forms import Hamiltonian

# Up to this width, synthesising exp(-iHt) itself is cheaper than all but the crudest formula.
_MAX_EXACT_QUBITS = 4
_BIAS_PER_RESOLUTION = 1 / 4


class Evolution:
    """U leaves out H's constant, which `scale.offset` puts back. No `formula` means exact."""

    def __init__(self, problem: Hamiltonian, bits: int) -> None:
        self.paulis = PauliSum(problem.terms, problem.qubits)
        self._start = _locate(problem, self.paulis)
        low, high = self.paulis.extremes()
        self.time = problem.time or _safe_time(high - low, bits)
        period = 2 * math.pi / self.time
        resolution = math.ldexp(period, -bits)

        radians = (float(self.paulis.sizes.sum()) + abs(problem.constant)) * self.time
        self.rounding = phase_rounding(bits, problem.qubits, radians)
        self.formula: Formula | None = None
        exact = problem.synthesis and problem.qubits <= _MAX_EXACT_QUBITS
        if problem.trotter_steps or not exact or self.paulis.commutes:
            self.formula = choose_formula(
                self.paulis,
                self._start and self._start[0],
                self.time,
                problem.trotter_steps,
                _BIAS_PER_RESOLUTION * resolution,
            )
            # Errors are independent within a step, but every step repeats the same ones.
            repeated = self.formula.stages * math.sqrt(len(problem.terms))
            self.rounding = phase_rounding(bits, problem.qubits, radians + repeated)

        aliases = problem.time is not None and high - low + 2 * resolution > period
        bias = self.formula.bias if self.formula else 0.0
        if not aliases and high - low + 2 * bias > period:
            bias = period  # A level may be pushed out of the window and come back at the far end.
        centre = (low + high) / 2
        if aliases and self._start:
            sector, state = self._start
            centre = float(np.vdot(state, sector.matrix @ state).real)
        centre += problem.constant
        self.scale = EnergyScale(
            time=self.time,
            offset=problem.constant,
            window=(centre - period / 2, centre + period / 2),
            resolution=resolution,
            bias=bias,
            trotter_order=self.formula and self.formula.order,
            trotter_steps=self.formula and self.formula.steps,
        )
        self.warnings: tuple[Notice, ...] = ()
        if aliases:
            self.warnings += (_aliasing(self.scale, _safe_time(high - low, bits)),)
        if bias > resolution:
            self.warnings += (_trotter_bias(self.scale, problem.trotter_steps),)

    def spectrum(self) -> Spectrum | None:
        if self._start is None:
            return None
        sector, state = self._start
        return self.eigensystem(sector).seen_from(state, self.rounding)

    def eigensystem(self, sector: Sector) -> Eigensystem:
        formula = self.formula
        if formula is None or formula.order == 1:
            energies, vectors = np.linalg.eigh(sector.matrix)
            return Eigensystem(-energies * self.time / (2 * np.pi), vectors)
        step = step_matrix(sector, formula.order, self.time / formula.steps)
        return diagonalise(step).power(formula.steps)


def _locate(problem: Hamiltonian, paulis: PauliSum) -> tuple[Sector, Amplitudes] | None:
    """The sector that the start state lies in, and its amplitudes there, if that is small."""
    if problem.qubits > MASK_QUBITS:
        return None
    if isinstance(problem.state, str):
        occupied = np.array([int(problem.state, 2)], dtype=np.uint64)
        amplitudes = np.ones(1, dtype=complex)
    elif (state := start_state(problem)) is not None:
        occupied = np.flatnonzero(np.abs(state) > 1e-12).astype(np.uint64)
        amplitudes = state[occupied]
    else:
        return None
    sector = paulis.sector(occupied)
    if sector is None:
        return None
    within = np.zeros(len(sector.basis), dtype=complex)
    within[np.searchsorted(sector.basis, occupied)] = amplitudes
    return sector, within


def _safe_time(width: float, bits: int) -> float:
    """Fit the spectrum in one turn, with room at each end for an answer and its interval."""
    margin = min(max(4 * 2.0**-bits, 1 / 16), 1 / 4)
    return 2 * math.pi * (1 - 2 * margin) / width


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
