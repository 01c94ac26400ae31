"""U as it will really be run, with everything that has been worked out about it."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numpy as np

from ipea.circuits import dense
from ipea.circuits.evolution import Evolution
from ipea.circuits.rounding import phase_rounding
from ipea.circuits.scales import scale_for_bits
from ipea.circuits.sector import Sector
from ipea.circuits.spectrum import Amplitudes, Eigensystem, Spectrum, diagonalise, orbit_spectrum
from ipea.core.rounds import binary_digits
from ipea.documents.base import Notice
from ipea.documents.plan import EnergyScale
from ipea.problems.forms import Hamiltonian, KnownPhase, Problem, UnitaryCircuit, UnitaryMatrix
from ipea.problems.symmetry import tapered

T = TypeVar("T")

# Circuits and signals kept for each oracle. More takes memory; fewer compiles some twice.
_MAX_CACHED = 1024
# The most eigenphases that are sought by applying U again and again. More is slower to give up.
_MAX_ORBIT = 64
# A given power whose signal is further than this from U's would change the votes noticeably.
_POWER_TOLERANCE = 0.02


class Oracle(ABC):
    """Made by `oracle_of`. Safe to share between threads."""

    energy: EnergyScale | None = None
    warnings: tuple[Notice, ...] = ()
    # The error of a computed eigenphase, in turns.
    rounding: float = 0.0

    def __init__(self, problem: Problem, bits: int) -> None:
        self.problem = problem
        self.bits = bits
        self._cache: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def cached(self, key: Hashable, make: Callable[[], T]) -> T:
        """`make()`, computed once for this oracle, however many threads ask."""
        try:
            return cast(T, self._cache[key])
        except KeyError:
            pass
        with self._lock:
            if key not in self._cache:
                self._cache[key] = make()
                if len(self._cache) > _MAX_CACHED:
                    del self._cache[next(iter(self._cache))]
            return cast(T, self._cache[key])

    @property
    def powers_of_two(self) -> list[int]:
        """The power that reads each bit."""
        return [1 << digit for digit in range(self.bits)]

    @property
    def spectrum(self) -> Spectrum | None:
        """The start state over U's eigenphases, or None where that is too costly to find."""
        return self.cached("spectrum", self._spectrum)

    @property
    def eigensystem(self) -> Eigensystem:
        """All of U, for a problem that is narrow enough to write out."""
        return self.cached("eigensystem", self._eigensystem)

    @property
    def composed(self) -> bool:
        """Whether other powers are run as products of given powers of two."""
        return False

    @property
    def simulable(self) -> bool:
        """Whether `signal` has an answer."""
        return self.signal(1) is not None

    def signal(self, power: int) -> complex | None:
        """⟨ψ|U^power|ψ⟩, which is all that a noiseless circuit of that power depends on."""
        if (spectrum := self.spectrum) is None:
            return None
        return self.cached(("signal", power), lambda: spectrum.signal(power))

    def energy_of(self, phase: float) -> float:
        """The energy in the window that has this phase."""
        if self.energy is None:
            raise TypeError("only a Hamiltonian has energies")
        low, high = self.energy.window
        period = 2 * math.pi / self.energy.time
        energy = self.energy.offset - phase * period
        return energy + period * round(((low + high) / 2 - energy) / period)

    def _spectrum(self) -> Spectrum | None:
        state = dense.start_state(self.problem)
        return None if state is None else self.eigensystem.seen_from(state, self.rounding)

    @abstractmethod
    def _eigensystem(self) -> Eigensystem: ...


class PhaseOracle(Oracle):
    """Doubling a double is exact, so a known phase has no limit on bits."""

    problem: KnownPhase

    def _eigensystem(self) -> Eigensystem:
        return Eigensystem(np.array([0.0, self.problem.phase]), np.eye(2))


class MatrixOracle(Oracle):
    problem: UnitaryMatrix

    def __init__(self, problem: UnitaryMatrix, bits: int) -> None:
        super().__init__(problem, bits)
        self.rounding = phase_rounding(bits, problem.qubits, 1)

    def _eigensystem(self) -> Eigensystem:
        return diagonalise(self.problem.matrix)


class HamiltonianOracle(Oracle):
    problem: Hamiltonian

    def __init__(self, problem: Hamiltonian, bits: int, scale: EnergyScale | None) -> None:
        super().__init__(problem, bits)
        self.evolution = Evolution(problem, bits, scale or scale_for_bits(problem, bits))
        self.energy = self.evolution.scale
        self.warnings = self.evolution.warnings
        self.rounding = self.evolution.rounding

    @property
    def simulable(self) -> bool:
        return self.cached("simulable", lambda: self.evolution.simulable)

    def signal(self, power: int) -> complex | None:
        if (spectrum := self.cached("full spectrum", self.evolution.full_spectrum)) is None:
            return None
        return self.cached(("signal", power), lambda: spectrum.signal(power))

    def _spectrum(self) -> Spectrum | None:
        return self.evolution.spectrum()

    def _eigensystem(self) -> Eigensystem:
        return self.evolution.eigensystem(Sector.whole(self.evolution.paulis))


class CircuitOracle(Oracle):
    problem: UnitaryCircuit

    def __init__(self, problem: UnitaryCircuit, bits: int) -> None:
        super().__init__(problem, bits)
        # Given powers are run as they are, so no error is doubled.
        doubled = 1 if problem.powers else bits
        self.rounding = phase_rounding(doubled, problem.qubits, len(problem.unitary))
        if problem.powers:
            self.warnings = self._check_powers()

    @property
    def composed(self) -> bool:
        return bool(self.problem.powers)

    def signal(self, power: int) -> complex | None:
        if not self.composed:
            return super().signal(power)
        return self.cached(("given signal", power), lambda: self._given_signal(power))

    def _given_signal(self, power: int) -> complex | None:
        powers = self.problem.powers or ()
        start = state = self.cached("start state", lambda: dense.start_state(self.problem))
        if state is None or not dense.affordable_runs(sum(map(len, powers)), len(state)):
            return None
        for digit in binary_digits(power):
            state = dense.evolve(state, powers[digit])
        return complex(np.vdot(cast(Amplitudes, start), state))

    def _check_powers(self) -> tuple[Notice, ...]:
        if self.spectrum is None or self.signal(1) is None:
            message = "problem.powers are too large to check against the unitary, and are trusted."
            return (Notice(code="powers_unchecked", message=message),)
        for k in range(1, self.bits + 1):
            tolerance = _POWER_TOLERANCE + 2 * math.pi * math.ldexp(self.rounding, k - 1)
            power = 1 << (k - 1)
            if abs(cast(complex, self.signal(power)) - self.spectrum.signal(power)) > tolerance:
                message = (
                    f"problem.powers[{k - 1}] does not act as U^{power} on this state, so "
                    "the bits may not be those of U's phase. Check the order of the list (U, U^2, "
                    "U^4, ...) and each circuit's global phase."
                )
                return (Notice(code="powers_mismatch", message=message),)
        return ()

    def _spectrum(self) -> Spectrum | None:
        unitary, state = self.problem.unitary, dense.start_state(self.problem)
        if state is None:
            return None
        writable = dense.has_matrix(unitary)
        if not writable or len(state) > _MAX_ORBIT:
            runs = dense.affordable_runs(len(unitary) + _MAX_ORBIT, len(state))

            def apply(vector: Amplitudes) -> Amplitudes:
                return dense.evolve(vector, unitary)

            if orbit := orbit_spectrum(apply, state, min(runs, _MAX_ORBIT), self.rounding):
                return orbit
        return self.eigensystem.seen_from(state, self.rounding) if writable else None

    def _eigensystem(self) -> Eigensystem:
        return diagonalise(dense.matrix_of(self.problem.unitary))


def oracle_of(problem: Problem, bits: int, scale: EnergyScale | None = None) -> Oracle:
    """A Hamiltonian runs on `scale`, if one has been chosen already.

    Raises InputError where double precision cannot deliver `bits`.
    """
    match problem:
        case KnownPhase():
            return PhaseOracle(problem, bits)
        case UnitaryMatrix():
            return MatrixOracle(problem, bits)
        case Hamiltonian():
            narrower = scale is not None and scale.qubits_removed > 0
            return HamiltonianOracle(tapered(problem) if narrower else problem, bits, scale)
        case UnitaryCircuit():
            return CircuitOracle(problem, bits)
    raise TypeError(f"no oracle for {type(problem).__name__}")
