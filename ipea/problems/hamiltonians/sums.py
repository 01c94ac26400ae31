"""Products of Pauli operators, and sums of them such as 5.9 - 2.14 X0X1 + .218 Z0.

This is how people write a Hamiltonian, and also how OpenFermion and PennyLane print one.
"""

import re
from typing import NamedTuple

from ipea.errors import InputError
from ipea.problems.limits import (
    MAX_QUBITS,
    MAX_TERMS,
    MAX_TOKENS,
    WorkLimit,
    check_nesting,
    check_width,
    too_large,
)
from ipea.problems.text import DECIMAL_COMMA_ADVICE, REAL, line_at, prefixed, refuse, shown

# X0, X_0, X_{0}, X(0), PauliX(wires=[0]), X(q(0)), and PennyLane's I([0, 1]) and I().
_FACTOR = (
    r"(?:[IXYZ]_?+[0-9]++|[IXYZ]_\{[0-9]++\}"
    r"|(?:Pauli)?+[XYZ]\((?:[0-9]++|wires=\[[0-9]++\]|q\([0-9]++\))\)"
    r"|I(?:dentity)?+\((?:wires=)?+\[?+[0-9, ]*+\]?+\))"
)
INDEXED = rf"{_FACTOR}(?:[ \t]*+[*@⊗]?+[ \t]*+{_FACTOR})*+"
_PRODUCT = re.compile(rf"(?P<letters>[IXYZ]++)|(?:{INDEXED})?+")
_LETTER_OR_INDEX = re.compile(r"[IXYZ]|[0-9]+")

_TOKEN = re.compile(
    r"\s*+(?:"
    rf"(?P<number>{REAL}(?:[+-]{REAL}[ij]| *+[+-] *+0\.?+0*+[ij]|[ij])?+(?![.0-9]))"
    r"|(?P<sign>[+-])"
    rf"|(?P<indexed>{INDEXED}|\[\s*+(?:{INDEXED}\s*+)*+\])"
    r"|(?P<letters>[IXYZ]++(?!\w))"
    r"|(?P<times>[*@⊗/])|(?P<open>\()|(?P<close>\))|(?P<end>\Z)|(?P<other>\S++))"
)
_NAME = re.compile(r"\s*+(?:H\w*+ *+=)?")
_FERMIONIC = re.compile(r"\[[0-9]++[\^ ]")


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


def read_sum(text: str) -> list[Term]:
    return _SumReader(text).read()


class _SumReader:
    """A recursive-descent parser. Neighbours multiply only where no + can have been forgotten."""

    def __init__(self, text: str) -> None:
        self._text = text
        name = _NAME.match(text)
        self._tokens = _TOKEN.finditer(text, name.end() if name else 0)
        self._work = WorkLimit("numbers and signs, multiplied out", MAX_TOKENS, "simplify it")
        self._advance()

    def read(self) -> list[Term]:
        try:
            terms = self._sum(depth=0)
            if self._kind != "end":
                raise self._unexpected()
        except InputError as error:
            raise prefixed(line_at(self._text, self._token.start(self._kind)), error) from None
        return terms

    def _advance(self) -> None:
        self._token = next(self._tokens)
        self._kind = str(self._token.lastgroup)
        self._word = self._token[self._kind]
        self._work.spend(1)

    def _starts_line(self) -> bool:
        return "\n" in self._text[self._token.start() : self._token.start(self._kind)]

    def _sum(self, depth: int) -> list[Term]:
        check_nesting(depth)
        terms = self._product(depth)
        while self._kind == "sign" or (self._kind == "number" and self._starts_line()):
            terms += self._product(depth)
            check_term_count(len(terms))
        return terms

    def _product(self, depth: int) -> list[Term]:
        terms = self._factor(depth)
        while True:
            if self._kind == "times":
                divide = self._word == "/"
                self._advance()
                factor = self._factor(depth)
                terms = self._multiply(terms, _reciprocal(factor) if divide else factor)
            elif self._kind in ("indexed", "letters", "open") and not self._starts_line():
                # "X0 (0.3) Z1" and "[X0] [Z1]" are more likely two terms than one.
                if terms[-1].letters and self._kind != "open":
                    raise self._unexpected()
                factor = self._factor(depth)
                if terms[-1].letters and not any(term.letters for term in factor):
                    raise self._unexpected()
                terms = self._multiply(terms, factor)
            else:
                return terms

    def _factor(self, depth: int) -> list[Term]:
        sign = 1
        while self._kind == "sign":
            sign = -sign if self._word == "-" else sign
            self._advance()
        match self._kind:
            case "number":
                # In -0.5+0j Z0 the sign belongs to the real part, and both parts to Z0.
                signed = ("-" if sign < 0 else "") + self._word
                terms = [Term(complex(signed.replace(" ", "").replace("i", "j")))]
            case "indexed":
                terms = [indexed_term(self._word, sign)]
            case "letters":
                terms = [Term(sign, self._word, None)]
            case "open":
                terms = self._multiply([Term(sign)], self._bracket(depth))
            case _:
                raise self._unexpected()
        self._advance()
        return terms

    def _bracket(self, depth: int) -> list[Term]:
        self._advance()
        terms = self._sum(depth + 1)
        if self._kind != "close":
            raise self._unexpected()
        if any(term.letters for term in terms):
            return terms
        return [Term(sum(term.coefficient for term in terms))]

    def _multiply(self, left: list[Term], right: list[Term]) -> list[Term]:
        check_term_count(len(left) * len(right))
        self._work.spend(len(left) * len(right) * (1 + len(left[-1].letters)))
        return [_times(first, second) for first in left for second in right]

    def _unexpected(self) -> InputError:
        if self._kind == "end":
            return refuse("the sum stops in the middle; copy all of it", "truncated")
        if self._word.startswith(","):
            advice = f"{DECIMAL_COMMA_ADVICE}; join terms with + or -"
        elif _FERMIONIC.match(self._text, self._token.start(self._kind)):
            advice = "write fermionic terms with their conjugates, as in 0.5 [0^ 1] + 0.5 [1^ 0]"
        elif self._kind == "other":
            advice = "write terms such as 0.5 X0 Z1, and put # before a title or comment"
        else:
            advice = "is a + or - missing before it?"
        return refuse(f"cannot read {shown(self._word)}; {advice}")


def _reciprocal(terms: list[Term]) -> list[Term]:
    if len(terms) > 1 or terms[0].letters or not terms[0].coefficient:
        raise refuse("can divide only by a number other than 0")
    return [Term(1 / terms[0].coefficient)]


def _times(first: Term, second: Term) -> Term:
    coefficient = first.coefficient * second.coefficient
    for scalar, other in ((first, second), (second, first)):
        # Beside bare letters, I could be a tensor factor; anywhere else it is the number 1.
        is_one = scalar[1:] == ("I", None) and (other.qubits or other.letters == "I")
        if is_one or not scalar.letters:
            return Term(coefficient, other.letters, other.qubits)
    if first.qubits is None or second.qubits is None:
        raise refuse("cannot multiply bare letters; write one label (XZ), or add indices (X0 Z1)")
    return checked_term(coefficient, first.letters + second.letters, first.qubits + second.qubits)
