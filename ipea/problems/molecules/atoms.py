"""Lines of atoms, as Cartesian coordinates or as a Z-matrix. Nothing is evaluated.

A row of a Z-matrix places its atom at a distance r from an earlier atom A, at an angle θ to the
bond from A to B, and at a dihedral angle φ about that bond from a third atom C:

    position = A + r·(u·cos θ + (v·cos φ + w·sin φ)·sin θ),

where u points from A to B, v is the direction from B to C made perpendicular to u, and w is the
cross product of v and u.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from ipea.chemistry.hartree_fock import ELEMENTS, Atom
from ipea.problems.limits import too_large
from ipea.problems.molecules.statements import Statement
from ipea.problems.text import (
    DECIMAL_COMMA_ADVICE,
    REAL,
    check_no_error_cell,
    read_each,
    refuse,
    shown,
)
from ipea.simulation.spectrum import Reals

MAX_ATOMS = 60
PERIODIC_ADVICE = "but only lone molecules are computed; remove it if this is one"
_MAX_COORDINATE = 1e4
# A direction that is shorter than this is lost in the rounding of the angles.
_COLLINEAR = 1e-4

_COORDINATE = re.compile(rf"[+-]?+{REAL}")
_SYMBOL = re.compile(r"([A-Za-z]{1,2})[0-9]*+|([0-9]{1,2})")
_ISOTOPES = {"D": "H", "T": "H"}
_DUMMY = re.compile(r"XX?[0-9]*+", re.IGNORECASE)
_GHOST = re.compile(r"@|gh\(|ghost|bq|.*-bq|x[-:_]", re.IGNORECASE)
_LATTICE_VECTOR = re.compile(r"tv|vec[123]", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"\s[+-]?[0-9]++,[0-9]++(?:\s|$)")
# In many countries a spreadsheet saves an atom as H;0;0;0.74.
_SEMICOLON_ROW = re.compile(r"^ *+\w++(?:; *+[-+.,0-9Ee]++){3}[; ]*+$", re.MULTILINE)
_VARIABLE = re.compile(r"([A-Za-z]\w*+)(?:\s*+[=,]\s*+|\s++)([^\s,]++)")
_HEADING = re.compile(r"(?:variables|constants):?", re.IGNORECASE)


class Structure(NamedTuple):
    """What a text holds. The positions are still in its own unit, and `ignored` is for the echo."""

    format: str
    atoms: list[Atom]
    statements: list[Statement]
    ignored: tuple[str, ...] = ()


def check_atom_count(count: int) -> None:
    if count < 1:
        raise refuse('has no atoms; write them as in "H 0 0 0; H 0 0 0.74"')
    if count > MAX_ATOMS:
        raise too_large("atoms", MAX_ATOMS, "give the active space's integrals as fcidump")


def split_cells(line: str) -> list[str]:
    if _DECIMAL_COMMA.search(line):
        raise refuse(f"cannot read {shown(line)}; {DECIMAL_COMMA_ADVICE}")
    return [cell.strip('"') for cell in re.split(r"\s*+,\s*+|\s++", line.strip().rstrip(", \t"))]


def split_entries(text: str) -> list[str]:
    """The lines that hold something, without comments. A semicolon also ends a line."""
    check_no_error_cell(text)
    rows = _SEMICOLON_ROW.sub(lambda row: row[0].replace(";", " "), re.sub(r"#.*", "", text))
    entries = (entry.strip().rstrip(", \t") for entry in re.split(r"[;\n]", rows))
    return [entry for entry in entries if entry]


def is_number(cell: str) -> bool:
    return bool(_COORDINATE.fullmatch(_with_plain_exponent(cell)))


def read_coordinate(cell: str) -> float:
    if not is_number(cell) or abs(value := float(_with_plain_exponent(cell))) > _MAX_COORDINATE:
        raise refuse(f"{shown(cell)} must be a plain number, at most 10000 in size")
    return value


def _with_plain_exponent(cell: str) -> str:
    """Fortran writes 1e-6 as 1D-6, and Mathematica, which wrote the QM9 files, as 1*^-6."""
    return cell.upper().replace("D", "E").replace("*^", "E")


def read_element(name: str) -> str:
    """From a symbol, a numbered symbol such as H2, or an atomic number."""
    if match := _SYMBOL.fullmatch(name):
        symbol = (match[1] or "").capitalize()
        if (symbol := _ISOTOPES.get(symbol, symbol)) in ELEMENTS:
            return symbol
        if match[2] and 1 <= int(match[2]) <= len(ELEMENTS):
            return ELEMENTS[int(match[2]) - 1]
    if _LATTICE_VECTOR.fullmatch(name):
        raise refuse(f"{shown(name)} is a lattice vector, {PERIODIC_ADVICE}")
    if _GHOST.match(name):
        raise refuse(f"{shown(name)} is a ghost atom, which is not computed; give fcidump")
    raise refuse(f"{shown(name)} is not an element from H to Kr; for heavier ones, give fcidump")


def read_cartesian(cells: list[str]) -> Atom:
    if len(cells) != 4:
        raise refuse(
            f"{shown(' '.join(cells))} must be an element and its x, y and z, as in H 0 0 0.74; "
            "other columns, titles and the names of molecules or files are not read"
        )
    return Atom(read_element(cells[0]), tuple(map(read_coordinate, cells[1:])))


def read_atom_lines(lines: list[str]) -> tuple[str, list[Atom]]:
    """The format and the atoms of lines that may be followed by variables, such as r = 0.74."""
    lines = [line for line in lines if not _HEADING.fullmatch(line)]
    definitions = []
    while len(lines) > 1 and (definition := _VARIABLE.fullmatch(lines[-1])):
        definitions.append(definition)
        lines.pop()
    check_atom_count(len(lines))
    rows = _substituted(read_each(split_cells, lines, "atom"), definitions)
    # A lone word, such as H2 or CO, is more likely a formula than a Z-matrix of one atom.
    if len(rows) == 1 or len(rows[0]) > 1 or not _SYMBOL.fullmatch(rows[0][0]):
        return "cartesian", read_each(read_cartesian, rows, "atom")
    matrix = _ZMatrix()
    atoms = [atom for atom in read_each(matrix.place, rows, "atom") if atom]
    check_atom_count(len(atoms))
    return "z-matrix", atoms


def _substituted(rows: list[list[str]], definitions: list[re.Match[str]]) -> list[list[str]]:
    """The rows with each variable's value in place of its name."""
    values: dict[str, float] = {}
    used = {cell.lstrip("+-").lower() for row in rows for cell in row[1:]}
    for definition in definitions:
        name = definition[1].lower()
        if name in values or name not in used:
            raise refuse(
                f"{shown(definition[0])} is neither a whole atom nor the one value of a variable "
                "that an atom uses; complete it or remove it"
            )
        values[name] = read_coordinate(definition[2])
    values |= {f"-{name}": -value for name, value in values.items()}
    text = {name: repr(value) for name, value in values.items()}
    return [[row[0], *(text.get(c.lower().removeprefix("+"), c) for c in row[1:])] for row in rows]


class _ZMatrix:
    def __init__(self) -> None:
        self._labels: list[str] = []
        self._positions: list[Reals] = []

    def place(self, row: list[str]) -> Atom | None:
        """The row's atom, or None for a dummy atom, which only helps to place others."""
        label, *cells = row
        # Gaussian may end a row with 0, which says that its last angle is a dihedral angle.
        cells = cells[:6] if cells[6:] == ["0"] else cells
        needed = min(len(self._positions), 3)
        if len(cells) != 2 * needed:
            example = " ".join(["H", "1 0.96", "2 104.5", "3 120"][: needed + 1])
            raise refuse(f"{shown(' '.join(row))} must be a Z-matrix row such as {example}")
        references = [self._reference(cell) for cell in cells[::2]]
        if len(set(references)) < needed:
            raise refuse("names one atom twice; a distance and its angles need different atoms")
        if undefined := [cell for cell in cells[1::2] if cell.lstrip("+-").isidentifier()]:
            raise refuse(f"{shown(undefined[0])} has no value; add a line such as r = 0.96")
        values = [read_coordinate(cell) for cell in cells[1::2]]
        position = self._position(references, *values) if needed else np.zeros(3)
        self._labels.append(label.lower())
        self._positions.append(position)
        if _DUMMY.fullmatch(label):
            return None
        return Atom(read_element(label), tuple(position.round(12).tolist()))

    def _reference(self, cell: str) -> int:
        if re.fullmatch(r"[0-9]{1,3}", cell):
            if 1 <= int(cell) <= len(self._labels):
                return int(cell) - 1
        elif self._labels.count(cell.lower()) == 1:
            return self._labels.index(cell.lower())
        raise refuse(f"{shown(cell)} must name one earlier atom, by its label or its number from 1")

    def _position(
        self, references: list[int], distance: float, angle: float = 0, dihedral: float = 0
    ) -> Reals:
        if distance <= 0 or not 0 <= angle <= 180:
            raise refuse("needs a distance above 0, and a bond angle from 0 to 180 degrees")
        bonded, *others = (self._positions[at] for at in references)
        if not others:
            return np.array([0, 0, distance], dtype=float)
        if (length := np.linalg.norm(others[0] - bonded)) < _COLLINEAR:
            raise refuse("takes its angle from two atoms that coincide; name others")
        axis = (others[0] - bonded) / length
        theta, phi = math.radians(angle), math.radians(dihedral)
        across = np.cross(others[-1] - bonded, axis)
        if np.linalg.norm(across) < _COLLINEAR:
            off_axis = np.abs(np.cross(np.array(self._positions) - bonded, axis)).max()
            if min(off_axis, math.sin(theta)) > _COLLINEAR:
                raise refuse(
                    "takes its dihedral angle from three atoms in a line; name others, or add "
                    "a dummy atom X"
                )
            # Every direction about the axis gives the same molecule.
            across = np.cross(np.eye(3)[np.abs(axis).argmin()], axis)
        across /= np.linalg.norm(across)
        sideways = np.cross(axis, across) * math.cos(phi) + across * math.sin(phi)
        return np.asarray(bonded + distance * (axis * math.cos(theta) + sideways * math.sin(theta)))
