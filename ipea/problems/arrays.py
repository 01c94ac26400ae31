"""Unitary matrices and amplitudes, from lists, printouts and tables."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipea.documents.base import Notice
from ipea.problems import tables
from ipea.problems.limits import MAX_AMPLITUDE_QUBITS, MAX_MATRIX_QUBITS, too_large
from ipea.problems.printouts import is_printout, read_printout
from ipea.problems.text import DECIMAL_COMMA_CURE, read_each, read_number, refuse, shown, tidy_data

Array = NDArray[np.complex128]

_EXACT = 1e-10
# Rounding both parts of an entry to two decimals moves it by up to 0.0071.
_ROUNDED_ENTRY = 0.0075
_ROUNDED_OVERALL = 0.05
_ROUNDED_NORM = 0.01
_WORD = re.compile(r"[^\W\d_]{2}")
_STARTS_AS_NUMBER = re.compile(r"[\s(+-]*+(?:[0-9.]|[ij]\b|nan|inf)", re.IGNORECASE)


def read_unitary(given: str | list[Any]) -> tuple[Array, list[Notice]]:
    """The unitary nearest to a matrix that is one but for rounding."""
    rows = _from_text(given) if isinstance(given, str) else given
    size = len(rows)
    if size > 2**MAX_MATRIX_QUBITS:
        raise too_large("rows", 2**MAX_MATRIX_QUBITS, "give a circuit or a Hamiltonian instead")
    for at, row in enumerate(rows, 1):
        if not isinstance(row, list | tuple):
            raise refuse(f"row {at} must be a list of entries, not {shown(row)}")
        if len(row) != size:
            cure = f"; {DECIMAL_COMMA_CURE}" if isinstance(given, str) and len(row) > size else ""
            message = f"must be square, but has {size} rows, and {len(row)} entries in row {at}"
            raise refuse(message + cure, "size_mismatch")
    _check_power_of_two(size, "rows")
    matrix = np.array(
        [read_each(read_number, row, f"row {at}, column") for at, row in enumerate(rows, 1)]
    )
    return _nearest_unitary(matrix)


def read_amplitudes(given: str | list[Any]) -> tuple[Array, list[Notice]]:
    entries = given
    if isinstance(given, str):
        rows = _from_text(given)
        entries = rows[0] if len(rows) == 1 and isinstance(rows[0], list) else rows
    if len(entries) > 2**MAX_AMPLITUDE_QUBITS:
        raise too_large("amplitudes", 2**MAX_AMPLITUDE_QUBITS, "give a circuit instead")
    _check_power_of_two(len(entries), "amplitudes")
    column = [row[0] if isinstance(row, list) and len(row) == 1 else row for row in entries]
    vector = np.array(read_each(read_number, column, "amplitude"))
    norm = float(np.linalg.norm(vector))
    if abs(norm - 1) > _ROUNDED_NORM:
        cure = DECIMAL_COMMA_CURE if isinstance(given, str) else 'bits go in quotes, as in "01"'
        raise refuse(f"has norm {norm:.4g}, not 1; normalise it ({cure})", "not_normalised")
    notice = Notice(code="state_normalised", message=f"The state had norm {norm:.7f}; it is now 1.")
    return vector / norm, [notice] if abs(norm - 1) > 1e-6 else []


def _from_text(text: str) -> list[Any]:
    text = tidy_data(text)
    if is_printout(text) or text.lstrip().startswith("["):
        items = read_printout(text)
        return items if isinstance(items, list) else [items]
    lines = tables.filled_lines(text)
    rows = tables.split_rows(lines, tables.find_delimiter(lines) or " ")
    filled = [list(filter(None, cells)) for _, cells in rows]
    for start, cells in enumerate(filled):
        if any(map(_STARTS_AS_NUMBER.match, cells)) or not any(map(_WORD.search, cells)):
            return filled[start:]
    raise refuse(f"holds no numbers: {shown(text.strip())}")


def _check_power_of_two(size: int, what: str) -> None:
    if size < 2 or size & (size - 1):
        raise refuse(f"needs 2, 4, 8, … {what} (2^n for n qubits), not {size}", "size_mismatch")


def _nearest_unitary(matrix: Array) -> tuple[Array, list[Notice]]:
    left, stretches, right = np.linalg.svd(matrix)
    distance = float(np.abs(stretches - 1).max())
    if distance < 1e-14:
        return matrix, []
    unitary = left @ right
    moved = float(np.abs(unitary - matrix).max())
    if moved > _ROUNDED_ENTRY or distance > _ROUNDED_OVERALL:
        hermitian = np.allclose(matrix, matrix.conj().T)
        raise refuse(
            f"is not unitary: its singular values run from {stretches[-1]:.4g} to "
            f"{stretches[0]:.4g}, and must all be 1; check its entries and normalisation"
            + (', or if it is a Hamiltonian use "kind": "hamiltonian"' if hermitian else ""),
            "not_unitary",
        )
    if distance < _EXACT:
        return unitary, []
    message = (
        f"The matrix is unitary only to {distance:.1e}, so the nearest unitary is used. Rounding "
        f"of that size can move the phase by about {distance / math.tau:.0e} turns."
    )
    return unitary, [Notice(code="reunitarised", message=message)]
