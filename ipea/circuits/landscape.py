"""What is known of a Hamiltonian and its start state before a time or a formula is chosen."""

import functools
from typing import NamedTuple

import numpy as np

from ipea.circuits.dense import start_state
from ipea.circuits.paulis import MASK_QUBITS, PauliSum
from ipea.circuits.sector import QUICK_DIMENSION, Sector
from ipea.circuits.spectrum import Amplitudes
from ipea.problems.forms import Hamiltonian


class Start(NamedTuple):
    """The sector that the start state lies in, and its amplitudes there."""

    sector: Sector
    state: Amplitudes


class Landscape:
    """Energies here leave out H's constant. `start` is None where its sector is too large."""

    def __init__(self, problem: Hamiltonian) -> None:
        self.paulis = PauliSum(problem.terms, problem.qubits)
        self.start = _locate(problem, self.paulis)

    @functools.cached_property
    def extremes(self) -> tuple[float, float]:
        """Bounds on all eigenvalues: exact, by Gershgorin's discs, or by the sum of sizes."""
        paulis = self.paulis
        if max(len(paulis.terms), 32) << paulis.qubits > 2**25:
            return -float(paulis.sizes.sum()), float(paulis.sizes.sum())
        return _extremes(Sector.whole(paulis))

    @functools.cached_property
    def reachable(self) -> tuple[float, float]:
        """Bounds on the eigenvalues that the start state can have weight on."""
        return _extremes(self.start.sector) if self.start else self.extremes


# A precision is sought, and a refusal's advice is checked, over many bits of one problem.
@functools.lru_cache(maxsize=4)
def landscape_of(problem: Hamiltonian) -> Landscape:
    return Landscape(problem)


def _extremes(sector: Sector) -> tuple[float, float]:
    if len(sector) > QUICK_DIMENSION:
        return sector.discs
    return float(sector.energies[0]), float(sector.energies[-1])


def _locate(problem: Hamiltonian, paulis: PauliSum) -> Start | None:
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
    sector = Sector.reached(paulis, occupied)
    if sector is None:
        return None
    within = np.zeros(len(sector), dtype=complex)
    within[np.searchsorted(sector.basis, occupied)] = amplitudes
    return Start(sector, within)
