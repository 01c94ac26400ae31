"""FCIDUMP text (Knowles and Handy, 1989): a Fortran namelist, then one integral a line.

Real orbitals give (ij|kl) eightfold symmetry. Orbitals of definite angular momentum m about an
axis, which SYMLZ announces, are complex, and keep only (ij|kl) = (kl|ij) = (ji|lk) = (lk|ji).
"""

import re
from dataclasses import replace
from functools import reduce
from operator import xor
from typing import Any, NamedTuple

import numpy as np
from pydantic import JsonValue

from ipea.chemistry.integrals import Integrals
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
_COMPLEX_INTEGRAL = re.compile(
    rf"(?:\([^(),]++,[^(),]++\)|[+-]?+{REAL}[ \t]++[+-]?+(?=[0-9]*+\.){REAL})"
    r"(?:[ \t]*+[0-9]++){4}"
)
_SETTING = re.compile(r"(?:([0-9]{1,2})\*)?([+-]?[0-9]{1,6})")
# When set, these say that the integrals are over spin orbitals, or complex.
_OTHER_ORBITALS = dict.fromkeys(("UHF", "IUHF", "TUHF"), "unrestricted orbitals") | {
    "TREL": "relativistic spinors",
    "COMPLEX": "complex integrals",
}
_RESTRICTED_ADVICE = "write real, restricted (RHF or ROHF) orbitals instead"
# These describe the orbitals or the program that wrote them, and leave the Hamiltonian as it is.
_DESCRIPTIVE = ("PNTGRP", "SYML", "OCC", "CLOSED", "MEMORY")
_KNOWN = ("NORB", "NELEC", "MS2", "ORBSYM", "ISYM", "SYMLZ", *_OTHER_ORBITALS, *_DESCRIPTIVE)


class Fcidump(NamedTuple):
    """A file's contents. Irreducible representations count from 0, so that they multiply by XOR.

    `momenta` holds each orbital's m if any is not 0, and `echo` the keys that were used.
    """

    integrals: Integrals
    orbital_irreps: list[int]
    state_irrep: int
    momenta: list[int]
    echo: dict[str, JsonValue]

    def irrep_of(self, unpaired: list[int]) -> int:
        return reduce(xor, [self.orbital_irreps[orbital] for orbital in unpaired], 0)


def is_fcidump(text: str) -> bool:
    return bool(_START.match(tidy(text)))


def read_fcidump(text: str) -> Fcidump:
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
    spin = abs(_whole(header, "MS2", electrons % 2))
    first_line = text.count("\n", 0, end.end()) + 1
    momenta = _wholes(header, "SYMLZ")
    if not any(momenta):
        momenta = []
    elif len(momenta) != orbitals:
        raise refuse(f"SYMLZ must have one number for each of the NORB = {orbitals} orbitals")
    integrals = _read_integrals(text[end.end() :], first_line, orbitals, momenta)
    irreps = _wholes(header, "ORBSYM")
    if len(irreps) != orbitals or min(irreps) < 1:
        irreps = [1] * orbitals  # PySCF's own numbering, from 0, says nothing about ISYM.
    echo: dict[str, JsonValue] = {
        key: _whole(header, key) for key in ("NORB", "NELEC", "MS2", "ISYM") if key in header
    }
    if momenta:
        echo["SYMLZ"] = list(momenta)
    return Fcidump(
        replace(integrals, electrons=electrons, spin=spin),
        [irrep - 1 for irrep in irreps],
        max(_whole(header, "ISYM", 1) - 1, 0),
        momenta,
        echo,
    )


def in_real_orbitals(dump: Fcidump) -> Integrals:
    """The integrals with each pair of orbitals of ±m replaced by its cosine and sine orbitals.

    The change is unitary, so it keeps every energy. The orbital of -m is the conjugate of that of
    m, or (-1)^m times it in Condon and Shortley's convention, and only the right choice gives
    integrals with the symmetry of real orbitals.
    """
    integrals, momenta = dump.integrals, np.array(dump.momenta)
    if not dump.momenta:
        return integrals
    if sorted(momenta) == sorted(-momenta):
        for convention in (1, -1):
            change = np.eye(len(momenta), dtype=complex)
            for m in set(momenta[momenta > 0].tolist()):
                block = np.array([[1, -1j], [convention**m, 1j * convention**m]]) / np.sqrt(2)
                for pair in np.transpose([np.flatnonzero(momenta == sign * m) for sign in (1, -1)]):
                    change[np.ix_(pair, pair)] = block
            one_body = change.conj().T @ integrals.one_body @ change
            two_body: Any = integrals.two_body
            for factor in (change.conj(), change) * 2:
                two_body = np.tensordot(two_body, factor, (0, 0))
            faults = (one_body.imag, two_body.imag, two_body - two_body.transpose(1, 0, 2, 3))
            if max(np.abs(fault).max() for fault in faults) < _AGREEMENT:
                return replace(integrals, one_body=one_body.real, two_body=two_body.real)
    raise refuse(f"its SYMLZ orbitals are not conjugate pairs of m and -m; {_RESTRICTED_ADVICE}")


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
            raise refuse(f"has {key} set, for {_OTHER_ORBITALS[key]}; {_RESTRICTED_ADVICE}")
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


def _read_integrals(text: str, first_line: int, orbitals: int, momenta: list[int]) -> Integrals:
    listed: dict[tuple[int, ...], float] = {}
    for number, line in enumerate(text.split("\n"), first_line):
        if not (line := line.strip()):
            continue
        plain = line.upper().replace("D", "E")
        match = _INTEGRAL.fullmatch(plain)
        if not match and _COMPLEX_INTEGRAL.fullmatch(plain):
            raise refuse(
                f"line {number}: has complex integrals, which are not read; write a real number "
                "and four indices, from real, restricted orbitals"
            )
        if not match or abs(float(match[1])) > MAX_MAGNITUDE:
            advice = DECIMAL_COMMA_ADVICE if "," in line else "write a real number and four indices"
            raise refuse(f"line {number}: cannot read {shown(line)}; {advice}")
        value, (p, q, r, s) = float(match[1]), map(int, match.groups()[1:])
        if p and not (q or r or s):
            continue  # An orbital's energy, which follows from the integrals.
        if max(p, q, r, s) > orbitals or 0 in ((p, q, r, s) if r or s else (p, q) if q else ()):
            raise refuse(f"line {number}: orbitals are numbered from 1 to NORB = {orbitals}")
        equal = [(p, q, r, s), (r, s, p, q), (q, p, s, r), (s, r, q, p)]
        if not momenta:
            equal += [(q, p, r, s), (r, s, q, p), (p, q, s, r), (s, r, p, q)]
        elif (m := [0, *momenta])[p] + m[r] != m[q] + m[s] and abs(value) > _AGREEMENT:
            raise refuse(
                f"line {number}: does not conserve the angular momenta of SYMLZ; remove SYMLZ if "
                "the orbitals are real"
            )
        if abs(listed.setdefault(max(equal), value) - value) > _AGREEMENT:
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
    table = _symmetric_table(listed, orbitals, is_real=not momenta)
    return Integrals(float(table[0, 0, 0, 0]), table[1:, 1:, 0, 0], table[1:, 1:, 1:, 1:], 0, 0)


def _symmetric_table(listed: dict[tuple[int, ...], float], orbitals: int, is_real: bool) -> Reals:
    table = np.zeros((orbitals + 1,) * 4)
    p, q, r, s = np.array(list(listed)).T
    pairs = [((p, q), (r, s)), ((q, p), (s, r))]
    if is_real:
        pairs += [((q, p), (r, s)), ((p, q), (s, r))]
    for left, right in pairs:
        table[(*left, *right)] = table[(*right, *left)] = list(listed.values())
    return table
