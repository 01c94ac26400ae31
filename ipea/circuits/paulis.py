"""Sums of Pauli strings as bit masks."""

from collections.abc import Iterable
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ipea.circuits.spectrum import Reals
from ipea.problems.forms import masks_of

Basis: TypeAlias = NDArray[np.uint64]

# Past this, terms are not compared in pairs: that is quicker, and loosens the bound on the bias.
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

    @classmethod
    def of(cls, label: str, coefficient: float) -> "Term":
        flips, signs = masks_of(label)
        return cls(flips, label.count("Y") % 2 == 1, signs, label, coefficient)


class PauliSum:
    """Terms in groups that flip the same qubits and commute with each other.

    Keeping a group together in a Trotter step keeps symmetries such as the electron count.
    """

    def __init__(self, terms: Iterable[tuple[str, float]], qubits: int) -> None:
        self.qubits = qubits
        self.terms = sorted(Term.of(label, coefficient) for label, coefficient in terms)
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

    @property
    def real(self) -> bool:
        return not any(group[0].imaginary for group in self.groups)


def entries_of(group: list[Term], rows: Basis) -> NDArray[Any]:
    """The one entry that a group has in each row."""
    entries = np.zeros(len(rows))
    for term in group:
        coefficient = term.coefficient * (-1) ** (term.label.count("Y") // 2)
        odd = np.bitwise_count(rows & np.uint64(term.signs)) & 1
        entries += np.where(odd, -coefficient, coefficient)
    return -1j * entries if group[0].imaginary else entries
