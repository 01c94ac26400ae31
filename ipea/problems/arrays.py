"""Unitary matrices and amplitudes, from lists, printouts and tables."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipea.documents.base import Notice
from ipea.problems.grids import read_grid
from ipea.problems.limits import MAX_AMPLITUDE_QUBITS, MAX_MATRIX_QUBITS, too_large
from ipea.problems.text import DECIMAL_COMMA_CURE, read_each, read_number, refuse, shown

Array = NDArray[np.complex128]

_EXACT = 1e-10
# Rounding both parts of an entry to two decimals moves it by up to 0.0071.
_ROUNDED_ENTRY = 0.0075
_ROUNDED_OVERALL = 0.05
_ROUNDED_NORM = 0.01


def read_square(given: str | list[Any], too_large_cure: str) -> Array:
    rows = given
    if isinstance(given, str):
        rows = read_grid(given).rows
        # Without its index, pandas still writes a header of 0, 1, 2, ….
        if rows and rows[0] == list(map(str, range(len(rows) - 1))):
            rows = rows[1:]
    assert isinstance(rows, list)
    size = len(rows)
    if size > 2**MAX_MATRIX_QUBITS:
        raise too_large("rows", 2**MAX_MATRIX_QUBITS, too_large_cure)
    for at, row in enumerate(rows, 1):
        if not isinstance(row, list | tuple):
            raise refuse(f"row {at} must be a list of entries, not {shown(row)}")
        if len(row) != size:
            message = f"must be square, but has {size} rows, and {len(row)} entries in row {at}"
            if isinstance(given, str) and len(row) > size:
                message += f"; {DECIMAL_COMMA_CURE}; name real and imaginary columns re and im"
            raise refuse(message, "size_mismatch")
    entries = [read_each(read_number, row, f"row {at}, column") for at, row in enumerate(rows, 1)]
    return np.array(entries, dtype=complex).reshape(size, size)


def read_unitary(given: str | list[Any]) -> tuple[Array, list[Notice]]:
    """The unitary nearest to a matrix that is one but for rounding."""
    matrix = read_square(given, too_large_cure="give a circuit or a Hamiltonian instead")
    _check_power_of_two(len(matrix), "rows", _if_hermitian(matrix))
    return _nearest_unitary(matrix)


def read_amplitudes(given: str | list[Any], size: int | None) -> tuple[Array, list[Notice]]:
    """A unit vector with 2^n entries, or with `size`."""
    entries = _amplitudes_in(given) if isinstance(given, str) else given
    if len(entries) > 2**MAX_AMPLITUDE_QUBITS:
        raise too_large("amplitudes", 2**MAX_AMPLITUDE_QUBITS, "give a circuit instead")
    if len(entries) != size:
        cure = f"; or {size}, one for each row of the matrix" if size else ""
        _check_power_of_two(len(entries), "amplitudes", cure)
    column = [row[0] if isinstance(row, list) and len(row) == 1 else row for row in entries]
    vector = np.array(read_each(read_number, column, "amplitude"))
    norm = float(np.linalg.norm(vector))
    if abs(norm - 1) > _ROUNDED_NORM:
        cure = DECIMAL_COMMA_CURE if isinstance(given, str) else 'bits go in quotes, as in "01"'
        raise refuse(f"has norm {norm:.4g}, not 1; normalise it ({cure})", "not_normalised")
    notice = Notice(code="state_normalised", message=f"The state had norm {norm:.7f}; it is now 1.")
    return vector / norm, [notice] if abs(norm - 1) > 1e-6 else []


def _amplitudes_in(text: str) -> list[Any]:
    rows, names = read_grid(text)
    if len(rows) == 1 and isinstance(rows[0], list):
        return rows[0]
    if len(names) == 2:
        raise refuse(
            f"has columns {shown(names[0])} and {shown(names[1])}; give one column of amplitudes, "
            "or two named re and im"
        )
    return rows


def _check_power_of_two(size: int, what: str, cure: str) -> None:
    if size < 2 or size & (size - 1):
        message = f"needs 2, 4, 8, … {what} (2^n for n qubits), not {size}{cure}"
        raise refuse(message, "size_mismatch")


def _if_hermitian(matrix: Array) -> str:
    cure = '; if it is a Hamiltonian, give it as terms with "kind": "hamiltonian"'
    return cure if matrix.size and np.allclose(matrix, matrix.conj().T) else ""


def _nearest_unitary(matrix: Array) -> tuple[Array, list[Notice]]:
    left, stretches, right = np.linalg.svd(matrix)
    distance = float(np.abs(stretches - 1).max())
    if distance < 1e-14:
        return matrix, []
    unitary = left @ right
    moved = float(np.abs(unitary - matrix).max())
    if moved > _ROUNDED_ENTRY or distance > _ROUNDED_OVERALL:
        raise refuse(
            f"is not unitary: its singular values run from {stretches[-1]:.4g} to "
            f"{stretches[0]:.4g}, and must all be 1; check its entries and normalisation"
            + _if_hermitian(matrix),
            "not_unitary",
        )
    if distance < _EXACT:
        return unitary, []
    message = (
        f"The matrix is unitary only to {distance:.1e}, so the nearest unitary is used. Rounding "
        f"of that size can move the phase by about {distance / math.tau:.0e} turns."
    )
    return unitary, [Notice(code="reunitarised", message=message)]
