"""Sums of Pauli strings as bit masks, and their action on a few basis states."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ipea.circuits.spectrum import MAX_DIMENSION, Amplitudes, Reals

Basis: TypeAlias = NDArray[np.uint64]

_FLIPS = str.maketrans("IXYZ", "0110")
_SIGNS = str.maketrans("IXYZ", "0011")
_MAX_PAIRED_TERMS = 5000
# The width of the machine words that hold masks and basis states.
MASK_QUBITS = 64


class Term(NamedTuple):
    """coefficient · label, which flips the bits of `flips` and takes its sign from `signs`."""

    flips: int
    imaginary: bool
    signs: int
    label: str
    coefficient: float


class PauliSum:
    """Terms in groups that flip the same qubits and commute with each other.

    Keeping a group together in a Trotter step keeps symmetries such as the electron count.
    """

    def __init__(self, terms: Iterable[tuple[str, float]], qubits: int) -> None:
        self.qubits = qubits
        self.terms = sorted(
            Term(
                int(label.translate(_FLIPS), 2),
                label.count("Y") % 2 == 1,
                int(label.translate(_SIGNS), 2),
                label,
                coefficient,
            )
            for label, coefficient in terms
        )
        self.groups = [list(group) for _, group in groupby(self.terms, lambda term: term[:2])]
        self.sizes = np.array([abs(term.coefficient) for term in self.terms])
        # For each term, the total size of those after it.
        self.later: Reals = np.cumsum(self.sizes[::-1])[::-1] - self.sizes

    @cached_property
    def clashes(self) -> Reals:
        """For each term, at least the total size of the later ones that anticommute with it."""
        if len(self.groups) <= 1:
            return np.zeros_like(self.sizes)
        if len(self.terms) > _MAX_PAIRED_TERMS or self.qubits > MASK_QUBITS:
            return self.later
        flips = np.array([term.flips for term in self.terms], dtype=np.uint64)
        signs = np.array([term.signs for term in self.terms], dtype=np.uint64)
        return np.array(
            [
                np.bitwise_count(flips[j:] & signs[j] ^ signs[j:] & flips[j]) % 2 @ self.sizes[j:]
                for j in range(len(self.terms))
            ]
        )

    @property
    def commutes(self) -> bool:
        return not self.clashes.any()

    def extremes(self) -> tuple[float, float]:
        """Bounds on all eigenvalues: exact, by Gershgorin's discs, or by the sum of sizes."""
        if self.qubits <= 8:
            energies = np.linalg.eigvalsh(self.whole.matrix)
            return float(energies[0]), float(energies[-1])
        if max(len(self.terms), 32) << self.qubits > 2**25:
            return -float(self.sizes.sum()), float(self.sizes.sum())
        basis = np.arange(2**self.qubits, dtype=np.uint64)
        centres, radii = np.zeros((2, len(basis)))
        for group in self.groups:
            if group[0].flips:
                radii += np.abs(_entries(group, basis))
            else:
                centres += _entries(group, basis).real
        return float((centres - radii).min()), float((centres + radii).max())

    @cached_property
    def whole(self) -> "Sector":
        return Sector(self, np.arange(2**self.qubits, dtype=np.uint64))

    def sector(self, occupied: Basis) -> "Sector | None":
        """The basis states that the terms can reach from `occupied`, unless they are too many."""
        basis = occupied
        for flips in {term.flips for term in self.terms}:
            if len(basis) <= MAX_DIMENSION:
                basis = np.union1d(basis, basis ^ np.uint64(flips))
        small = len(basis) <= MAX_DIMENSION and len(self.groups) * len(basis) ** 2 <= 2**26
        return Sector(self, basis) if small else None


@dataclass(frozen=True, eq=False)
class Sector:
    """A Pauli sum on a sorted set of basis states that none of its terms leaves."""

    paulis: PauliSum
    basis: Basis

    @cached_property
    def matrix(self) -> NDArray[Any]:
        matrix = np.zeros((len(self.basis),) * 2, dtype=complex)
        for columns, entries in self._groups():
            matrix[np.arange(len(self.basis)), columns] += entries
        return matrix if matrix.imag.any() else matrix.real

    def symmetric_step(self, time: float) -> Amplitudes:
        """Half of `time` under each group in order, then half under each in reverse."""
        groups = list(self._groups())
        product = np.eye(len(self.basis), dtype=complex)
        for columns, entries in groups + groups[::-1]:
            # A group squares to a diagonal matrix, so its exponential has two entries in a row.
            angles = np.abs(entries) * time / 2
            moved = product[columns]
            moved *= (-0.5j * time * entries * np.sinc(angles / np.pi))[:, np.newaxis]
            product *= np.cos(angles)[:, np.newaxis]
            product += moved
        return product

    def _groups(self) -> Iterator[tuple[NDArray[np.intp], Amplitudes]]:
        for group in self.paulis.groups:
            columns = np.searchsorted(self.basis, self.basis ^ np.uint64(group[0].flips))
            yield columns, _entries(group, self.basis)


def _entries(group: list[Term], rows: Basis) -> Amplitudes:
    """The one entry that a group has in each row."""
    entries = np.zeros(len(rows), dtype=complex)
    for term in group:
        odd = np.bitwise_count(rows & np.uint64(term.signs)) % 2
        entries += term.coefficient * (-1j) ** (term.label.count("Y") % 4) * (1.0 - 2.0 * odd)
    return entries
