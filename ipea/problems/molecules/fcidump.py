"""FCIDUMP text (Knowles and Handy, 1989): a Fortran namelist, then one integral a line."""

import re
from dataclasses import replace
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np

from ipea.chemistry.integrals import Integrals, check_spin
from ipea.problems.limits import MAX_MAGNITUDE, too_large
from ipea.problems.text import DECIMAL_COMMA_ADVICE, REAL, refuse, shown, tidy
from ipea.simulation.spectrum import Reals

# The integrals are held as a dense array, of 20 MB at this size.
MAX_ORBITALS = 40
# Two listings of one integral may differ by their rounding, in hartrees.
_AGREEMENT = 1e-6

_START = re.compile(r"\s*+[&$]FCI\b", re.IGNORECASE)
_END = re.compile(r"[&$]END\b|/", re.IGNORECASE)
_KEY = re.compile(r"\b([A-Z]\w*+)\s*+=")
_INTEGRAL = re.compile(rf"([+-]?+{REAL})" + r"[ \t]++([0-9]{1,4})" * 4)
_SETTING = re.compile(r"(?:([0-9]{1,2})\*)?([+-]?[0-9]{1,6})")
# When set, these say that the integrals are over spin orbitals, or complex.
_OTHER_ORBITALS = ("UHF", "IUHF", "TUHF", "TREL", "COMPLEX")
# These describe the orbitals or the program that wrote them, and leave the Hamiltonian as it is.
_DESCRIPTIVE = ("PNTGRP", "SYML", "SYMLZ", "OCC", "CLOSED", "MEMORY")
_KNOWN = ("NORB", "NELEC", "MS2", "ORBSYM", "ISYM", *_OTHER_ORBITALS, *_DESCRIPTIVE)


class Fcidump(NamedTuple):
    """A file's contents. Irreducible representations count from 0, so that they multiply by XOR."""

    integrals: Integrals
    orbital_irreps: list[int]
    state_irrep: int

    def irrep_of(self, unpaired: list[int]) -> int:
        return reduce(xor, [self.orbital_irreps[orbital] for orbital in unpaired], 0)


def is_fcidump(text: str) -> bool:
    return bool(_START.match(tidy(text)))


def read_fcidump(text: str, spin: int | None = None) -> Fcidump:
    """`spin` overrides the file's MS2."""
    text = tidy(text)
    start, end = _START.match(text), _END.search(text)
    if not start or not end:
        raise refuse("must be the text of an FCIDUMP file, whose header runs from &FCI to &END")
    header = _read_header(text[start.end() : end.start()])
    orbitals, electrons = _whole(header, "NORB"), _whole(header, "NELEC")
    if orbitals > MAX_ORBITALS:
        raise too_large("orbitals", MAX_ORBITALS, "write out only the active space")
    if orbitals < 1 or not 0 < electrons <= 2 * orbitals:
        raise refuse(f"NELEC = {electrons} electrons do not fit in NORB = {orbitals} orbitals")
    if spin is None:
        spin = abs(_whole(header, "MS2", electrons % 2))
    check_spin(electrons, spin, orbitals, "")
    first_line = text.count("\n", 0, end.end()) + 1
    integrals = _read_integrals(text[end.end() :], first_line, orbitals)
    irreps = _wholes(header, "ORBSYM")
    if len(irreps) != orbitals or min(irreps) < 1:
        irreps = [1] * orbitals  # PySCF's own numbering, from 0, says nothing about ISYM.
    return Fcidump(
        replace(integrals, electrons=electrons, spin=spin),
        [irrep - 1 for irrep in irreps],
        max(_whole(header, "ISYM", 1) - 1, 0),
    )


def _read_header(text: str) -> dict[str, list[str]]:
    before, *parts = _KEY.split(text.upper())
    if before.strip(", \t\n"):
        raise refuse(f"cannot read {shown(before.strip())} in the header; write NAME=VALUE")
    header: dict[str, list[str]] = {}
    for key, values in zip(parts[::2], parts[1::2], strict=True):
        if key in header or key not in _KNOWN:
            fault = "twice" if key in header else "which is not understood"
            raise refuse(f"the header has {shown(key)}, {fault}; remove it if it changes nothing")
        header[key] = values.replace(",", " ").split()
        if key in _OTHER_ORBITALS and "".join(header[key]).strip(".") not in ("0", "F", "FALSE"):
            raise refuse(f"has {key} set; write real, restricted (RHF or ROHF) orbitals instead")
    return header


def _wholes(header: dict[str, list[str]], key: str) -> list[int]:
    """Fortran may write three ones as 3*1."""
    values = []
    for word in header.get(key, [])[: MAX_ORBITALS + 1]:
        if not (match := _SETTING.fullmatch(word)):
            raise refuse(f"{key} must be written in whole numbers, not as {shown(word)}")
        values += [int(match[2])] * int(match[1] or 1)
    return values


def _whole(header: dict[str, list[str]], key: str, default: int | None = None) -> int:
    if key not in header and default is not None:
        return default
    if len(values := _wholes(header, key)) != 1:
        raise refuse(f"the header must give {key} as one whole number")
    return values[0]


def _read_integrals(text: str, first_line: int, orbitals: int) -> Integrals:
    listed: dict[tuple[int, ...], float] = {}
    for number, line in enumerate(text.split("\n"), first_line):
        if not (line := line.strip()):
            continue
        match = _INTEGRAL.fullmatch(line.upper().replace("D", "E"))
        if not match or abs(float(match[1])) > MAX_MAGNITUDE:
            advice = DECIMAL_COMMA_ADVICE if "," in line else "write a real number and four indices"
            raise refuse(f"line {number}: cannot read {shown(line)}; {advice}")
        value, (p, q, r, s) = float(match[1]), map(int, match.groups()[1:])
        if p and not (q or r or s):
            continue  # An orbital's energy, which follows from the integrals.
        if max(p, q, r, s) > orbitals or 0 in ((p, q, r, s) if r or s else (p, q) if q else ()):
            raise refuse(f"line {number}: orbitals are numbered from 1 to NORB = {orbitals}")
        high, low = sorted([(max(p, q), min(p, q)), (max(r, s), min(r, s))], reverse=True)
        if abs(listed.setdefault((*high, *low), value) - value) > _AGREEMENT:
            raise refuse(
                f"line {number}: gives another value to an integral listed before; write real, "
                "restricted orbitals, with (ij|kl) in chemists' order"
            )
    if (0, 0, 0, 0) not in listed:
        raise refuse(
            "has no core energy, so its end may be missing; copy all of it, or add the line "
            "0.0 0 0 0 0",
            "truncated",
        )
    table = _symmetric_table(listed, orbitals)
    return Integrals(float(table[0, 0, 0, 0]), table[1:, 1:, 0, 0], table[1:, 1:, 1:, 1:], 0, 0)


def _symmetric_table(listed: dict[tuple[int, ...], float], orbitals: int) -> Reals:
    table = np.zeros((orbitals + 1,) * 4)
    p, q, r, s = np.array(list(listed)).T
    for left in ((p, q), (q, p)):
        for right in ((r, s), (s, r)):
            table[(*left, *right)] = table[(*right, *left)] = list(listed.values())
    return table
