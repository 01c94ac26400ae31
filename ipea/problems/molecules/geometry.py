"""Atoms and their places, from xyz text or from "H 0 0 0; H 0 0 0.74"."""

import math
import re
from itertools import combinations

from ipea.chemistry.hartree_fock import ELEMENTS, Atom
from ipea.problems.limits import too_large
from ipea.problems.text import DECIMAL_COMMA_ADVICE, REAL, read_each, refuse, shown, tidy

MAX_ATOMS = 60
# In ångströms. Closer atoms are a repeated line or another unit, and their orbitals coincide.
_MIN_DISTANCE = 0.1
_MAX_COORDINATE = 1e4

_COORDINATE = re.compile(rf"[+-]?+{REAL}")
_SYMBOL = re.compile(r"([A-Za-z]{1,2})[0-9]*+|([0-9]{1,2})")
_COUNT = re.compile(r"\s*+([0-9]{1,9})[ \t]*+\n")
_OTHER_UNIT = re.compile(r"\bbohrs?\b", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"\s[+-]?[0-9]++,[0-9]++(?:\s|$)")


def read_geometry(text: str) -> list[Atom]:
    text = tidy(text)
    if header := _COUNT.match(text):
        lines = _xyz_lines(int(header[1]), text[header.end() :])
    else:
        lines = _atom_lines(text)
    if not lines:
        raise refuse('has no atoms; write them as in "H 0 0 0; H 0 0 0.74"')
    if len(lines) > MAX_ATOMS:
        raise too_large("atoms", MAX_ATOMS, "give the active space's integrals as fcidump")
    atoms = read_each(_read_atom, lines, "atom")
    for (first, one), (second, other) in combinations(enumerate(atoms, 1), 2):
        if (distance := math.dist(one.position, other.position)) < _MIN_DISTANCE:
            raise refuse(
                f"atoms {first} and {second} are {distance:.3g} Å apart; look for a repeated "
                "line, and give coordinates in ångströms"
            )
    return atoms


def _atom_lines(text: str) -> list[str]:
    entries = re.split(r"[;\n]", re.sub(r"#.*", "", text))
    return [entry.strip() for entry in entries if entry.strip()]


def _xyz_lines(count: int, text: str) -> list[str]:
    """After its count, an xyz file has a line of comment, which people often leave out."""
    comment, _, rest = text.partition("\n")
    lines = _atom_lines(rest)
    if _OTHER_UNIT.search(comment):
        raise refuse("its comment speaks of bohr; give ångströms (0.529177 to the bohr)")
    if "lattice=" in comment.lower():
        raise refuse("has a Lattice, but only lone molecules are computed; remove it if it is one")
    cells = _cells(comment)
    if len(lines) == count - 1 and len(cells) == 4 and all(map(_COORDINATE.fullmatch, cells[1:])):
        return [comment, *lines]
    if len(lines) != count:
        raise refuse(
            f"announces {count} atoms but has {len(lines)} lines after its comment; give one "
            "whole geometry for each job",
            "size_mismatch",
        )
    return lines


def _cells(line: str) -> list[str]:
    return re.split(r"\s*+,\s*+|\s++", line.strip())


def _read_atom(line: str) -> Atom:
    name, *coordinates = _cells(line)
    if _DECIMAL_COMMA.search(line):
        raise refuse(f"cannot read {shown(line)}; {DECIMAL_COMMA_ADVICE}")
    if len(coordinates) != 3:
        raise refuse(
            f"{shown(line)} must be an element and its x, y and z, as in H 0 0 0.74; Z-matrices, "
            "other columns, titles and the names of molecules or files are not read"
        )
    return Atom(_element(name), tuple(map(_coordinate, coordinates)))


def _element(name: str) -> str:
    """From a symbol, a numbered symbol such as H2, or an atomic number."""
    if match := _SYMBOL.fullmatch(name):
        if match[1] and match[1].capitalize() in ELEMENTS:
            return match[1].capitalize()
        if match[2] and 1 <= int(match[2]) <= len(ELEMENTS):
            return ELEMENTS[int(match[2]) - 1]
    raise refuse(f"{shown(name)} is not an element from H to Kr; for heavier ones, give fcidump")


def _coordinate(cell: str) -> float:
    plain = cell.upper().replace("D", "E")
    if not _COORDINATE.fullmatch(plain) or abs(float(plain)) > _MAX_COORDINATE:
        raise refuse(f"{shown(cell)} must be a plain number of ångströms, at most 10000 in size")
    return float(plain)
