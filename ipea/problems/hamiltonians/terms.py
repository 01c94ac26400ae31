"""Products of Pauli operators, as people and libraries write them."""

import re
from typing import NamedTuple

from ipea.problems.limits import MAX_QUBITS, MAX_TERMS, check_width, too_large
from ipea.problems.text import refuse, shown

# X0, X_0, X_{0}, X(0), PauliX(wires=[0]), X(q(0)), and PennyLane's I([0, 1]) and I().
_FACTOR = (
    r"(?:[IXYZ]_?+[0-9]++|[IXYZ]_\{[0-9]++\}"
    r"|(?:Pauli)?+[XYZ]\((?:[0-9]++|wires=\[[0-9]++\]|q\([0-9]++\))\)"
    r"|I(?:dentity)?+\((?:wires=)?+\[?+[0-9, ]*+\]?+\))"
)
INDEXED = rf"{_FACTOR}(?:[ \t]*+[*@⊗]?+[ \t]*+{_FACTOR})*+"
_PRODUCT = re.compile(rf"(?P<letters>[IXYZ]++)|(?:{INDEXED})?+")
_LETTER_OR_INDEX = re.compile(r"[IXYZ]|[0-9]+")


class Term(NamedTuple):
    """`qubits` has one index for each letter, or is None where position alone tells."""

    coefficient: complex
    letters: str = ""
    qubits: tuple[int, ...] | None = ()


def check_term_count(count: int) -> None:
    if count > MAX_TERMS:
        raise too_large("terms", MAX_TERMS, "drop the smallest, or use a smaller active space")


def match_label(label: str) -> re.Match[str] | None:
    label = label.strip()
    if label.startswith("[") and label.endswith("]"):
        label = label[1:-1].strip()
    return _PRODUCT.fullmatch(label)


def read_term(label: str, coefficient: complex) -> Term:
    """A term from a label such as XIZ, X0 Z2 or [X0 Z2]."""
    match = match_label(label)
    if not match:
        raise refuse(f"{shown(label)} is not a Pauli label; write capitals, as in XIZ or X0 Z2")
    if match["letters"]:
        return Term(coefficient, match["letters"], None)
    return indexed_term(match[0], coefficient)


def indexed_term(product: str, coefficient: complex = 1) -> Term:
    """A term from text that matches INDEXED."""
    letters, qubits, letter = [], [], "I"
    for part in _LETTER_OR_INDEX.findall(product):
        if part in "IXYZ":
            letter = part
        else:
            letters.append(letter)
            qubits.append(int(part) if len(part) < 10 else MAX_QUBITS)
    return checked_term(coefficient, "".join(letters), tuple(qubits))


def checked_term(coefficient: complex, letters: str, qubits: tuple[int, ...]) -> Term:
    check_width(max(qubits, default=0) + 1)
    if len(set(qubits)) < len(qubits):
        twice = next(qubit for at, qubit in enumerate(qubits) if qubit in qubits[:at])
        raise refuse(f"one term names qubit {twice} twice; is a + missing, or an index mistyped?")
    return Term(coefficient, letters, qubits)
