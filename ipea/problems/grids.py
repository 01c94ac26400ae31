"""Rows of numbers from a printout or a table, without the table's titles, header and index."""

import re
from typing import Any, NamedTuple

from ipea.problems import tables
from ipea.problems.printouts import is_printout, read_printout
from ipea.problems.text import parse_number, refuse, shown, tidy_data

_WORD = re.compile(r"[^\W\d_]{2}")
_STARTS_AS_NUMBER = re.compile(r"[\s(+-]*+(?:[0-9.]|[ij]\b|nan|inf)", re.IGNORECASE)
_NUMBERED = re.compile(r"(\D*+)([0-9]{1,9})(\D*+)")
_INDEX_NAMES = ("index", "basis", "state", "n")


class Grid(NamedTuple):
    """`names` are the columns' names, where they have any but numbers, real and imaginary."""

    rows: list[Any]
    names: list[str]


def read_grid(text: str) -> Grid:
    text = tidy_data(text)
    if is_printout(text) or text.lstrip().startswith("["):
        items = read_printout(text)
        return Grid(items if isinstance(items, list) else [items], [])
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
        return Grid([_paired(parts, cells) for cells in filled], [])
    named = delimiter and len(header) == len(filled[0]) and not _counts_up(header)
    return Grid(filled, header if named else [])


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
            cornered = known and all(len(cells) == len(header) + 1 for _, cells in body)
        else:
            cornered = len(header) > 1 and header[0].lower() in ("", *_INDEX_NAMES)
            header = header[1:]
        if cornered and all(index) and _is_index(index, header):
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
