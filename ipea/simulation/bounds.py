"""Bounds on a Hamiltonian's spectrum, from which the time and the product formula are chosen.

A small matrix gives its extreme eigenvalues exactly. A larger one gives Gershgorin's bounds,
H_ii ± Σ_j |H_ij| with j ≠ i. Otherwise the bounds are ± the one-norm of the Pauli coefficients.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ipea.simulation.dense import GivenState, amplitudes_of
from ipea.simulation.paulis import MASK_QUBITS, PauliSum
from ipea.simulation.sector import QUICK_DIMENSION, Sector
from ipea.simulation.spectrum import Amplitudes


class SectorState(NamedTuple):
    """The sector that a state lies in, and its amplitudes there."""

    sector: Sector
    state: Amplitudes


class SpectralBounds:
    """For a Pauli sum and its start state. `start` is None where the state's sector is too big."""

    def __init__(self, paulis: PauliSum, state: GivenState) -> None:
        self.paulis = paulis.grouped()
        self.start = _locate(state, self.paulis)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """Bounds on all the eigenvalues."""
        paulis = self.paulis
        if max(len(paulis), 32) << paulis.qubits > 2**25:
            return -paulis.one_norm, paulis.one_norm
        return _extremes(Sector.whole(paulis))

    @cached_property
    def reachable(self) -> tuple[float, float]:
        """Bounds on the eigenvalues that the start state can have weight on."""
        return _extremes(self.start.sector) if self.start else self.extremes


def _extremes(sector: Sector) -> tuple[float, float]:
    if len(sector) > QUICK_DIMENSION:
        return sector.gershgorin_bounds
    return float(sector.energies[0]), float(sector.energies[-1])


def _locate(given: GivenState, paulis: PauliSum) -> SectorState | None:
    if paulis.qubits > MASK_QUBITS:
        return None
    if isinstance(given, str):
        occupied = np.array([int(given, 2)], dtype=np.uint64)
        amplitudes = np.ones(1, dtype=complex)
    elif (state := amplitudes_of(given)) is not None:
        occupied = np.flatnonzero(np.abs(state) > 1e-12).astype(np.uint64)
        amplitudes = state[occupied]
    else:
        return None
    sector = Sector.reached(paulis, occupied)
    if sector is None:
        return None
    within = np.zeros(len(sector), dtype=complex)
    within[np.searchsorted(sector.basis, occupied)] = amplitudes
    return SectorState(sector, within)
