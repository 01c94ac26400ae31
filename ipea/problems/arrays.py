"""Unitary matrices and amplitudes, from lists, printouts and tables.

A table's titles, header and index column are left out. A matrix that is unitary but for rounding
is replaced by the nearest unitary: with the singular value decomposition M = L·Σ·R, that is L·R.
"""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipea.documents.base import Notice
from ipea.problems import tables
from ipea.problems.limits import MAX_AMPLITUDE_QUBITS, MAX_MATRIX_QUBITS, too_large
from ipea.problems.printouts import is_printout, read_printout
from ipea.problems.text import (
    DECIMAL_COMMA_ADVICE,
    parse_number,
    read_each,
    read_number,
    refuse,
    shown,
    tidy_data,
)

Array = NDArray[np.complex128]

_EXACT = 1e-10
# Rounding both parts of an entry to two decimals moves it by up to 0.0071.
_ROUNDED_ENTRY = 0.0075
_ROUNDED_OVERALL = 0.05
_ROUNDED_NORM = 0.01

_WORD = re.compile(r"[^\W\d_]{2}")
_STARTS_AS_NUMBER = re.compile(r"[\s(+-]*+(?:[0-9.]|[ij]\b|nan|inf)", re.IGNORECASE)
_NUMBERED = re.compile(r"(\D*+)([0-9]{1,9})(\D*+)")
_INDEX_NAMES = ("index", "basis", "state", "n")


def read_square(given: str | list[Any], too_large_advice: str) -> Array:
    rows = given
    if isinstance(given, str):
        rows = _read_grid(given).rows
        # Without its index, pandas still writes a header of 0, 1, 2, ….
        if rows and rows[0] == list(map(str, range(len(rows) - 1))):
            rows = rows[1:]
    assert isinstance(rows, list)
    size = len(rows)
    if size > 2**MAX_MATRIX_QUBITS:
        raise too_large("rows", 2**MAX_MATRIX_QUBITS, too_large_advice)
    for at, row in enumerate(rows, 1):
        if not isinstance(row, list | tuple):
            raise refuse(f"row {at} must be a list of entries, not {shown(row)}")
        if len(row) != size:
            message = f"must be square, but has {size} rows, and {len(row)} entries in row {at}"
            if isinstance(given, str) and len(row) > size:
                message += f"; {DECIMAL_COMMA_ADVICE}; name real and imaginary columns re and im"
            raise refuse(message, "size_mismatch")
    entries = [read_each(read_number, row, f"row {at}, column") for at, row in enumerate(rows, 1)]
    return np.array(entries, dtype=complex).reshape(size, size)


def read_unitary(given: str | list[Any]) -> tuple[Array, list[Notice]]:
    """The unitary nearest to a matrix that is one but for rounding."""
    matrix = read_square(given, too_large_advice="give a circuit or a Hamiltonian instead")
    _check_power_of_two(len(matrix), "rows", _if_hermitian(matrix))
    return _nearest_unitary(matrix)


def read_amplitudes(given: str | list[Any], size: int | None) -> tuple[Array, list[Notice]]:
    """A unit vector with 2^n entries, or with `size`."""
    entries = _amplitudes_in(given) if isinstance(given, str) else given
    if len(entries) > 2**MAX_AMPLITUDE_QUBITS:
        raise too_large("amplitudes", 2**MAX_AMPLITUDE_QUBITS, "give a circuit instead")
    if len(entries) != size:
        advice = f"; or {size}, one for each row of the matrix" if size else ""
        _check_power_of_two(len(entries), "amplitudes", advice)
    column = [row[0] if isinstance(row, list) and len(row) == 1 else row for row in entries]
    vector = np.array(read_each(read_number, column, "amplitude"))
    norm = float(np.linalg.norm(vector))
    if abs(norm - 1) > _ROUNDED_NORM:
        advice = DECIMAL_COMMA_ADVICE if isinstance(given, str) else 'bits go in quotes, as in "01"'
        raise refuse(f"has norm {norm:.4g}, not 1; normalise it ({advice})", "not_normalised")
    notice = Notice(code="state_normalised", message=f"The state had norm {norm:.7f}; it is now 1.")
    return vector / norm, [notice] if abs(norm - 1) > 1e-6 else []


def _amplitudes_in(text: str) -> list[Any]:
    rows, names = _read_grid(text)
    if len(rows) == 1 and isinstance(rows[0], list):
        return rows[0]
    if len(names) == 2:
        raise refuse(
            f"has columns {shown(names[0])} and {shown(names[1])}; give one column of amplitudes, "
            "or two named re and im"
        )
    return rows


def _check_power_of_two(size: int, what: str, advice: str) -> None:
    if size < 2 or size & (size - 1):
        message = f"needs 2, 4, 8, … {what} (2^n for n qubits), not {size}{advice}"
        raise refuse(message, "size_mismatch")


def _if_hermitian(matrix: Array) -> str:
    advice = '; if it is a Hamiltonian, give it as terms with "kind": "hamiltonian"'
    return advice if matrix.size and np.allclose(matrix, matrix.conj().T) else ""


def _nearest_unitary(matrix: Array) -> tuple[Array, list[Notice]]:
    left, singular, right = np.linalg.svd(matrix)
    distance = float(np.abs(singular - 1).max())
    if distance < 1e-14:
        return matrix, []
    unitary = left @ right
    moved = float(np.abs(unitary - matrix).max())
    if moved > _ROUNDED_ENTRY or distance > _ROUNDED_OVERALL:
        raise refuse(
            f"is not unitary: its singular values run from {singular[-1]:.4g} to "
            f"{singular[0]:.4g}, and must all be 1; check its entries and normalisation"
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


class _Grid(NamedTuple):
    """`names` are the columns' names, where they have any but numbers, real and imaginary."""

    rows: list[Any]
    names: list[str]


def _read_grid(text: str) -> _Grid:
    text = tidy_data(text)
    if is_printout(text) or text.lstrip().startswith("["):
        items = read_printout(text)
        return _Grid(items if isinstance(items, list) else [items], [])
    lines = tables.filled_lines(text)
    delimiter = tables.find_delimiter(lines)
    rows = tables.split_rows(lines, delimiter or " ")
    if not delimiter:
        rows = [(at, list(filter(None, cells))) for at, cells in rows]
    start = next((n for n, (_, cells) in enumerate(rows) if not _is_title(cells)), None)
    if start is None:
        raise refuse(f"holds no numbers: {shown(text.strip())}")
    header, body = _split_header(rows, start, spaced=not delimiter)
    header, filled = list(filter(None, header)), _filled(body)
    if delimiter and len(header) == len(filled[0]):
        _check_order(header)
    if (parts := tables.complex_parts(header)) and "im" in parts:
        return _Grid([_paired(parts, cells) for cells in filled], [])
    named = delimiter and len(header) == len(filled[0]) and not _counts_up(header)
    return _Grid(filled, header if named else [])


def _counts_up(labels: list[str]) -> bool:
    """Whether these are 0, 1, 2, …, or the same from 1, or in binary."""
    size = len(labels)
    in_binary = [f"{n:0{(size - 1).bit_length()}b}" for n in range(size)]
    return labels in (list(map(str, range(size))), list(map(str, range(1, size + 1))), in_binary)


def _is_title(cells: list[str]) -> bool:
    return any(map(_WORD.search, cells)) and not any(map(_STARTS_AS_NUMBER.match, cells))


def _split_header(
    rows: list[tables.Row], start: int, *, spaced: bool
) -> tuple[list[str], list[tables.Row]]:
    """The columns' names, and the rows below them without an index column."""
    for top in range(max(start - 1, 0), min(start + 1, len(rows) - 1)):
        header, body = rows[top][1], rows[top + 1 :]
        index = [cells[0] for _, cells in body]
        if spaced:
            # A printed data frame leaves its corner blank.
            known = header == index or _counts_up(header) or tables.complex_parts(header)
            has_index = known and all(len(cells) == len(header) + 1 for _, cells in body)
        else:
            has_index = len(header) > 1 and header[0].lower() in ("", *_INDEX_NAMES)
            header = header[1:]
        if has_index and all(index) and _is_index(index, header):
            return header, [(at, cells[1:]) for at, cells in body]
    return rows[start - 1][1] if start else [], rows[start:]


def _is_index(index: list[str], header: list[str]) -> bool:
    if index != header and sorted(index) == sorted(header):
        raise refuse("has its rows and its columns in different orders; sort both alike")
    return _counts_up(index) or all(parse_number(label) is None for label in index)


def _check_order(header: list[str]) -> None:
    """Columns are read as they stand, so names such as re0 and re1 must come in that order."""
    last: dict[tuple[str, str], int] = {}
    for name in filter(None, map(_NUMBERED.fullmatch, header)):
        series, number = (name[1], name[3]), int(name[2])
        if number < last.get(series, 0):
            raise refuse(f"has column {shown(name[0])} after one of a higher number; sort them")
        last[series] = number


def _filled(rows: list[tables.Row]) -> list[list[str]]:
    """Columns that are empty throughout are margins, but one empty cell is a lost value."""
    used = {column for _, cells in rows for column, cell in enumerate(cells) if cell}
    for at, cells in rows:
        if any(not cell and column in used for column, cell in enumerate(cells)):
            raise refuse(
                f"line {at}: has an empty cell; write 0 where that is meant, and keep a matrix "
                "square, with no header or index but 0, 1, 2, …"
            )
    return [list(filter(None, cells)) for _, cells in rows]


def _paired(parts: list[str], cells: list[str]) -> list[list[str]]:
    if len(cells) != len(parts) or 2 * parts.count("im") != len(parts):
        raise refuse(
            f"has a row of {len(cells)} cells under {parts.count('re')} real and "
            f"{parts.count('im')} imaginary column(s); give one of each for every entry, "
            "and no other column"
        )
    real, imaginary = (
        [cell for cell, part in zip(cells, parts, strict=True) if part == wanted]
        for wanted in ("re", "im")
    )
    return [list(pair) for pair in zip(real, imaginary, strict=True)]
