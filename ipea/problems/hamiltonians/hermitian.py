"""A Hamiltonian given as a Hermitian matrix, of any size.

The matrix is padded to 2^n rows, and written as the Pauli sum H = Σ P·tr(P·H)/2^n.
"""

import re
from typing import Any

import numpy as np

from ipea.problems import tables
from ipea.problems.arrays import Array, read_square
from ipea.problems.hamiltonians.sums import Term
from ipea.problems.printouts import is_printout
from ipea.problems.text import parse_number, refuse

# An asymmetry this small, relative to the largest entry, comes from printing eight digits.
_ASYMMETRY = 1e-8
# A coefficient this small, relative to the largest entry, is a rounding error.
_NOISE = 1e-15
_LETTERS = np.array([["I", "Z"], ["X", "Y"]])
_PAULI = re.compile(r"[IXYZ]")
_TWO_NUMBERS = re.compile(r"[0-9.ij)\"][\s,;|]++[-+(\"]*+\.?[0-9]")


def is_matrix(given: str | list[Any]) -> bool:
    """Whether tidy text, or a list, holds rows of numbers and no Pauli labels."""
    if isinstance(given, list):
        rows = [row for row in given[:1] if isinstance(row, list)]
        labels = [e for row in rows for e in row if isinstance(e, str) and parse_number(e) is None]
        return bool(rows) and not labels
    if is_printout(given):
        return not (_PAULI.search(given) or "{" in given)
    last = [line for _, line in tables.filled_lines(given)[-2:]]
    return len(last) == 2 and all(_TWO_NUMBERS.search(s) and not _PAULI.search(s) for s in last)


def read_hermitian(given: str | list[Any]) -> tuple[list[Term], int]:
    """The matrix as Pauli terms, with qubit 0 as the lowest bit of an index, and its size."""
    matrix = read_square(given, too_large_advice="give Pauli terms instead")
    gaps = np.abs(matrix - matrix.conj().T)
    if gaps.max() > _ASYMMETRY * np.abs(matrix).max():
        row, column = (int(at) + 1 for at in np.unravel_index(gaps.argmax(), gaps.shape))
        raise refuse(
            f"is not Hermitian: row {row}, column {column} is {gaps.max():.3g} from the conjugate "
            f"of row {column}, column {row}; give both triangles, or if that is rounding, "
            '(H + H†)/2. A unitary goes in "kind": "matrix"',
            "not_hermitian",
        )
    return _decompose(_padded((matrix + matrix.conj().T) / 2)), len(matrix)


def _padded(matrix: Array) -> Array:
    """The matrix, then rows up to a power of two that are coupled to nothing.

    A start state has no weight on them. They have the mean energy, which lies inside the
    spectrum, so they neither widen it nor put a level below the lowest.
    """
    size = len(matrix)
    padded = np.eye(max(2, 1 << (size - 1).bit_length()), dtype=complex)
    np.fill_diagonal(padded, matrix.diagonal().mean())
    padded[:size, :size] = matrix
    return padded


def _decompose(matrix: Array) -> list[Term]:
    """For each x, the traces tr(P(x, z)·H) are a Walsh-Hadamard transform over z."""
    size = len(matrix)
    index = np.arange(size)
    shared = np.bitwise_count(index[:, None] & index)
    signs = np.where(shared % 2, -1.0, 1.0)
    factors = np.array([1, 1j, -1, -1j])[shared % 4]
    weights = (factors * (matrix[index, index[:, None] ^ index] @ signs)).real / size
    bits = (index[:, None] >> np.arange(size.bit_length() - 1)[::-1]) & 1
    kept = np.abs(weights) > _NOISE * np.abs(matrix).max()
    kept[0, 0] = True
    return [
        Term(complex(weights[x, z]), "".join(_LETTERS[bits[x], bits[z]]), None)
        for x, z in zip(*np.nonzero(kept), strict=True)
    ]
