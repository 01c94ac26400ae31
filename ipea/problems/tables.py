"""CSV, TSV and space-separated tables, as spreadsheets of any locale save them."""

import csv
import re

from ipea.problems.limits import MAX_TERMS, too_large
from ipea.problems.text import parse_number, refuse

Row = tuple[int, list[str]]

_MAX_LINES = 4 * MAX_TERMS
_MAX_CELLS = 8 * MAX_TERMS
_PART = re.compile(
    r"(?<![a-z])(?:(?P<re>re|real|realteil|r[eé]el(?:le)?)|(?P<im>im|imag|imagin[^\W\d_]++))(?![a-z])",
    re.IGNORECASE,
)
_MAYBE_NEGATIVE = re.compile(r"\([0-9.,]++\)")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def filled_lines(text: str) -> list[tuple[int, str]]:
    """The lines that hold something, with their numbers."""
    if text.count("\n") > _MAX_LINES:
        raise too_large("lines", _MAX_LINES, "send a smaller problem")
    return [(at, line) for at, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]


def find_delimiter(lines: list[tuple[int, str]]) -> str | None:
    """The delimiter that at least half of the lines have."""
    for mark in "\t;|,":
        if 2 * sum(mark in line.strip() for _, line in lines) >= len(lines):
            return mark
    return None


def split_rows(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    """The cells of each line, with decimal commas made points."""
    if sum(line.count(delimiter) for _, line in lines) > _MAX_CELLS:
        raise too_large("cells", _MAX_CELLS, "send a smaller problem")
    rows = []
    for at, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise refuse(f"line {at}: cannot be read as a row of a table: {error}") from None
        rows.append((at, [cell.strip().strip("'") for cell in cells]))
        if bracketed := next(filter(_MAYBE_NEGATIVE.fullmatch, rows[-1][1]), None):
            raise refuse(
                f"line {at}: a spreadsheet may mean {bracketed[:40]} as negative; "
                "write it with its sign and no brackets"
            )
    _replace_decimal_commas(rows)
    return rows


def without_index(rows: list[Row]) -> list[Row]:
    """The rows without the unnamed first column of 0, 1, 2, … that pandas adds."""
    column = [cells[0] for _, cells in rows]
    has_index = len(rows) > 2 and column == ["", *map(str, range(len(rows) - 1))]
    return [(at, cells[1:]) for at, cells in rows] if has_index else rows


def complex_parts(header: list[str]) -> list[str]:
    """In order, "re" or "im" for each column that is named as a real or an imaginary part."""
    return [str(name.lastgroup) for name in _PART.finditer(" ".join(header))]


def _replace_decimal_commas(rows: list[Row]) -> None:
    found = [
        (at, cells, column)
        for at, cells in rows
        for column, cell in enumerate(cells)
        if "," in cell and parse_number(cell.replace(",", ".")) is not None
    ]
    if not found:
        return
    has_points = any(
        "." in cell and parse_number(cell) is not None for _, cells in rows for cell in cells
    )
    if has_points or all(_MAYBE_THOUSANDS.fullmatch(cells[column]) for _, cells, column in found):
        at, cells, column = found[0]
        raise refuse(
            f"line {at}: the comma in {cells[column][:40]} could be a decimal comma or mark "
            "thousands; write every number with a decimal point and no grouping"
        )
    for _, cells, column in found:
        cells[column] = cells[column].replace(",", ".")
