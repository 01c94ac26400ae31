"""Removing a qubit for each parity that a Hamiltonian conserves and its start state fixes.

In a molecule these are the parities of each spin's electron count and of the point group (Bravyi,
Gambetta, Mezzacapo and Temme, 2017). No matrix is written out, so this works at any size.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ipea.problems.forms import Hamiltonian, masks_of

Masks: TypeAlias = NDArray[np.int64]

# Masks are signed 64-bit integers.
_MASK_QUBITS = 63
# A sum of terms this small beside the largest is what rounding leaves when they cancel.
_CANCELLED = 2.0**-50


class QubitSum(NamedTuple):
    """Σ coefficient · X^flips · Z^signs, times i where that is needed to make it Hermitian."""

    qubits: int
    flips: Masks
    signs: Masks
    coefficients: NDArray[np.float64]

    @classmethod
    def of(cls, terms: Sequence[tuple[str, float]]) -> "QubitSum":
        flips, signs = np.array([masks_of(label) for label, _ in terms]).T
        coefficients = np.array([_sign(label) * coefficient for label, coefficient in terms])
        return cls(len(terms[0][0]), flips, signs, coefficients)

    def labelled(self) -> list[tuple[str, float]]:
        """Pauli labels with qubit 0 rightmost."""
        terms = []
        for flips, signs, coefficient in zip(*(part.tolist() for part in self[1:]), strict=True):
            letters = ["IXZY"[(flips >> q & 1) + 2 * (signs >> q & 1)] for q in range(self.qubits)]
            label = "".join(letters[::-1])
            terms.append((label, _sign(label) * coefficient))
        return terms

    def collected(self, negligible: float) -> "QubitSum":
        """Add like terms, and drop those that cancel."""
        order = np.lexsort((self.signs, self.flips))
        flips, signs, coefficients = self.flips[order], self.signs[order], self.coefficients[order]
        first = np.flatnonzero(np.diff(flips, prepend=-1) | np.diff(signs, prepend=-1))
        totals = np.add.reduceat(coefficients, first)
        kept = np.abs(totals) > negligible
        return QubitSum(self.qubits, flips[first][kept], signs[first][kept], totals[kept])


def taper(terms: QubitSum, start: int, negligible: float) -> tuple[QubitSum, int]:
    """The same sum and basis state on fewer qubits. The parities keep their values in `start`."""
    moves = independent_flips(terms.flips)
    origin, state = start, 0
    flips, signs = np.zeros((2, len(terms.flips)), dtype=np.int64)
    for kept, (qubit, move) in enumerate(sorted(moves.items())):
        flips |= (terms.flips >> qubit & 1) << kept
        signs |= _parity(terms.signs & move) << kept
        if start >> qubit & 1:
            origin, state = origin ^ move, state | 1 << kept
    coefficients = terms.coefficients * (1 - 2 * _parity(terms.signs & origin))
    return QubitSum(len(moves), flips, signs, coefficients).collected(negligible), state


# The same object is returned each time, as what is known of a problem is cached on it.
@functools.lru_cache(maxsize=4)
def tapered(problem: Hamiltonian) -> Hamiltonian:
    """The problem itself where its state is not bits, or no qubit or every qubit would go."""
    if not isinstance(problem.state, str) or problem.qubits > _MASK_QUBITS:
        return problem
    whole = QubitSum.of(problem.terms)
    negligible = _CANCELLED * np.abs(whole.coefficients).max()
    terms, state = taper(whole, int(problem.state, 2), negligible)
    if terms.qubits == problem.qubits or not terms.flips.any():
        return problem
    weights = dict(terms.labelled())
    return replace(
        problem,
        qubits=terms.qubits,
        state=f"{state:0{terms.qubits}b}",
        constant=problem.constant + weights.pop("I" * terms.qubits, 0.0),
        terms=tuple(sorted(weights.items())),
    )


def independent_flips(masks: Masks) -> dict[int, int]:
    """A basis of the masks under XOR, each keyed by a qubit that only it flips."""
    basis: dict[int, int] = {}
    for mask in np.unique(masks).tolist():
        for qubit, flip in basis.items():
            mask ^= flip * (mask >> qubit & 1)
        if mask:
            own = mask.bit_length() - 1
            basis = {qubit: flip ^ mask * (flip >> own & 1) for qubit, flip in basis.items()}
            basis[own] = mask
    return basis


def _sign(label: str) -> int:
    """Y is i·X·Z, and each pair of those factors of i is -1."""
    return -1 if label.count("Y") // 2 % 2 else 1


def _parity(masks: Masks) -> Masks:
    return np.bitwise_count(masks).astype(np.int64) & 1
