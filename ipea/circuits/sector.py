"""The basis states that a Hamiltonian can reach from a start state, and its action on them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipea.circuits.paulis import Basis, PauliSum, entries_of
from ipea.circuits.spectrum import MAX_DIMENSION, Amplitudes, Reals

# Up to this many basis states, diagonalising takes less time than any other method.
QUICK_DIMENSION = 256
# A sector is given up past these: its size, its matrix's entries, and the work of finding them.
# Together they keep it to a few seconds and well under a gigabyte.
_MAX_STATES = 2**18
_MAX_ENTRIES = 2**23
_MAX_SEARCH = 2**29
# An entry this small beside the whole sum is what rounding leaves of terms that cancel.
_CANCELLED = 2.0**-46


class Group(NamedTuple):
    """The matrix of terms that flip the same qubits. Each row has one entry at most."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    entries: NDArray[Any]

    def exponential(self, time: float) -> tuple[Reals, Amplitudes]:
        """exp(-i·time·group) on the diagonal and at `columns`, as its square is diagonal."""
        angles = np.abs(self.entries) * time
        return np.cos(angles), -1j * time * self.entries * np.sinc(angles / np.pi)


@dataclass(frozen=True, eq=False)
class Sector:
    """A Pauli sum on a sorted set of basis states that none of its groups leaves."""

    paulis: PauliSum
    basis: Basis

    @classmethod
    def whole(cls, paulis: PauliSum) -> "Sector":
        return cls(paulis, np.arange(2**paulis.qubits, dtype=np.uint64))

    @classmethod
    def reached(cls, paulis: PauliSum, occupied: Basis) -> "Sector | None":
        """All that `occupied` leads to, such as the states with its electron count, if few."""
        basis, frontier, entries = occupied, occupied, 0
        while len(frontier):
            if len(basis) > _MAX_STATES or len(basis) * len(paulis.terms) > _MAX_SEARCH:
                return None
            found = []
            for flips, rows, _ in _couplings(paulis, frontier):
                found.append(frontier[rows] ^ flips)
                if (entries := entries + len(rows)) > _MAX_ENTRIES:
                    return None
            ends = np.sort(np.concatenate(found))
            ends = ends[np.diff(ends, prepend=~ends[:1]) != 0]
            frontier = np.setdiff1d(ends, basis, assume_unique=True)
            basis = np.sort(np.concatenate([basis, frontier]))
        return cls(paulis, basis)

    def __len__(self) -> int:
        return len(self.basis)

    @property
    def writable(self) -> bool:
        """Whether a Trotter step can be written out and diagonalised in a few seconds."""
        return len(self) <= MAX_DIMENSION and len(self.paulis.groups) * len(self) ** 2 <= 2**26

    def groups(self) -> Iterable[Group]:
        """Those of a large sector are worked out afresh each time, to keep memory free."""
        return self._kept_groups if self.writable else self._groups()

    @cached_property
    def matrix(self) -> NDArray[Any]:
        matrix = np.zeros((len(self),) * 2, dtype=complex)
        for rows, columns, entries in self.groups():
            matrix[rows, columns] += entries
        return matrix if matrix.imag.any() else matrix.real

    @cached_property
    def energies(self) -> Reals:
        return np.asarray(np.linalg.eigvalsh(self.matrix))

    @cached_property
    def discs(self) -> tuple[float, float]:
        """Bounds on the eigenvalues, by Gershgorin's discs."""
        centres, radii = np.zeros((2, len(self)))
        for rows, columns, entries in self.groups():
            if np.array_equal(rows, columns):
                centres[rows] += entries.real
            else:
                radii[rows] += np.abs(entries)
        return float((centres - radii).min()), float((centres + radii).max())

    def mean_energy(self, state: Amplitudes) -> float:
        parts = (np.vdot(state[g.rows], g.entries * state[g.columns]) for g in self.groups())
        return float(sum(part.real for part in parts))

    def symmetric_step(self, time: float) -> Amplitudes:
        """Half of `time` under each group in order, then half under each in reverse."""
        halves = [(group, *group.exponential(time / 2)) for group in self.groups()]
        product = np.eye(len(self), dtype=complex)
        for (rows, columns, _), stay, move in halves + halves[::-1]:
            moved = product[columns] * move[:, np.newaxis]
            product[rows] = product[rows] * stay[:, np.newaxis] + moved
        return product

    @cached_property
    def _kept_groups(self) -> list[Group]:
        return list(self._groups())

    def _groups(self) -> Iterator[Group]:
        is_whole = len(self) == 2**self.paulis.qubits
        for flips, rows, entries in _couplings(self.paulis, self.basis):
            if len(rows):
                ends = self.basis[rows] ^ flips
                columns = ends.astype(np.intp) if is_whole else np.searchsorted(self.basis, ends)
                yield Group(rows, columns, entries)


def _couplings(
    paulis: PauliSum, states: Basis
) -> Iterator[tuple[np.uint64, NDArray[np.intp], NDArray[Any]]]:
    """For each group: the qubits that it flips, which of `states` it acts on, and its entries."""
    cancelled = _CANCELLED * paulis.sizes.sum()
    for group in paulis.groups:
        entries = entries_of(group, states)
        rows = np.flatnonzero(np.abs(entries) > cancelled)
        yield np.uint64(group[0].flips), rows, entries[rows]
