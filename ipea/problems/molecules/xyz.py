"""xyz files: a count, a line of comment, and a line for each atom.

Extended xyz, as ASE writes it, names its columns in the comment's Properties. A file of the QM9
data set has a fifth column of partial charges, and three more lines after the atoms.
"""

import math
import re
from collections.abc import Iterator

from ipea.problems.molecules.atoms import (
    PERIODIC_ADVICE,
    Structure,
    check_atom_count,
    is_number,
    read_cartesian,
    read_coordinate,
    split_cells,
    split_entries,
)
from ipea.problems.molecules.statements import CHARGES, SPINS, Statement, read_comment
from ipea.problems.text import read_each, refuse, shown

# A spreadsheet pads the count's line with empty cells.
_COUNT = re.compile(r"\s*+([0-9]{1,9})[ \t,;]*+\n")
_PROPERTIES = re.compile(r"""\bproperties\s*+=\s*+["']?([^\s"']++)["']?""", re.IGNORECASE)
_COLUMN = re.compile(r"(\w++):[SRIL]:([1-9][0-9]?)(?::|$)", re.IGNORECASE)
_CELL = re.compile(r"\b(lattice|cell)\s*+[=(]", re.IGNORECASE)
_PBC = re.compile(
    r"""\bpbc\s*+=\s*+["'\[{]?((?:[\s,]*+(?:true|false|[TF01])\b)++)""", re.IGNORECASE
)
_QM9 = re.compile(r"\s*+gdb\s++[0-9]")
_QM9_LAST_LINES = 3
# Columns that add up to the molecule's charge, or to its 2S.
_TOTALS = dict.fromkeys(("initial_charges", "charges", "charge"), "charge") | dict.fromkeys(
    ("initial_magmoms", "magmoms"), "spin"
)


def is_xyz(text: str) -> bool:
    return bool(_COUNT.match(text))


def read_xyz(text: str) -> Structure:
    header = _COUNT.match(text)
    assert header
    count = int(header[1])
    comment, _, rest = text[header.end() :].partition("\n")
    # The blank lines keep the file's line numbers for an error to quote.
    lines = split_entries("\n" * (header[0].count("\n") + 1) + rest)
    if len(lines) == count - 1 and _is_atom(comment):
        comment, lines = "", [comment, *lines]  # People often leave the comment out.
    is_qm9 = bool(_QM9.match(comment))
    if is_qm9 and len(lines) <= count + _QM9_LAST_LINES:
        lines = lines[:count]
    if len(lines) != count:
        raise refuse(
            f"announces {count} atoms but has {len(lines)} lines after its comment; give one "
            "whole geometry for each job",
            "size_mismatch",
        )
    check_atom_count(count)
    _check_not_periodic(comment)
    rows = read_each(split_cells, lines, "atom")
    statements = read_comment(_PROPERTIES.sub("", comment))
    style = "xyz"
    if properties := _PROPERTIES.search(comment):
        columns = _columns(properties[1], rows)
        statements += _totals(columns)
        species = columns.get("species") or columns["z"]
        style, rows = "extended xyz", [a + b for a, b in zip(species, columns["pos"], strict=True)]
    elif is_qm9:
        style, rows = "qm9", [row[:4] if len(row) == 5 else row for row in rows]
    return Structure(style, read_each(read_cartesian, rows, "atom"), statements)


def _is_atom(line: str) -> bool:
    cells = line.replace(",", " ").split()
    return len(cells) == 4 and all(map(is_number, cells[1:]))


def _check_not_periodic(comment: str) -> None:
    """A cell is periodic unless pbc says otherwise: ASE also writes the box about a molecule."""
    if pbc := _PBC.search(comment):
        if re.search(r"[T1]", pbc[1].upper()):
            raise refuse(f"has a periodic lattice ({shown(pbc[0])}), {PERIODIC_ADVICE}")
    elif cell := _CELL.search(comment):
        raise refuse(f"has a periodic {cell[1]}, {PERIODIC_ADVICE}")


def _columns(properties: str, rows: list[list[str]]) -> dict[str, list[list[str]]]:
    """For each property, every atom's cells."""
    columns, start = {}, 0
    for name, width in _COLUMN.findall(properties):
        columns[name.lower()] = [row[start : start + int(width)] for row in rows]
        start += int(width)
    if _COLUMN.sub("", properties) or "pos" not in columns or not columns.keys() & {"species", "z"}:
        raise refuse("its Properties must name the columns, as in species:S:1:pos:R:3")
    for at, row in enumerate(rows, 1):
        if len(row) != start:
            message = f"atom {at}: has {len(row)} columns, but Properties names {start}"
            raise refuse(f"{message}; make them agree", "size_mismatch")
    return columns


def _totals(columns: dict[str, list[list[str]]]) -> Iterator[Statement]:
    for name in filter(columns.__contains__, _TOTALS):
        if len(columns[name][0]) > 1:
            yield Statement(_TOTALS[name], SPINS if _TOTALS[name] == "spin" else CHARGES, name)
            continue
        total = math.fsum(read_coordinate(cells[0]) for cells in columns[name])
        # Programs write zeros here when they know nothing, and they round partial charges.
        if abs(total) > 0.05:
            whole = round(abs(total) if _TOTALS[name] == "spin" else total)
            is_whole = abs(total - round(total)) <= 0.05
            values = [whole] if is_whole else SPINS if _TOTALS[name] == "spin" else CHARGES
            yield Statement(_TOTALS[name], values, f"{name} add up to {total:.3g}")
