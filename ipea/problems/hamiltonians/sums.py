"""Sums such as 5.9 - 2.14 X0X1 + .218 Z0, which is also how OpenFermion and PennyLane print."""

import re

from ipea.errors import InputError
from ipea.problems.hamiltonians.terms import (
    INDEXED,
    Term,
    check_term_count,
    checked_term,
    indexed_term,
)
from ipea.problems.limits import MAX_TOKENS, Allowance, check_nesting
from ipea.problems.text import DECIMAL_COMMA_CURE, REAL, line_at, prefixed, refuse, shown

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


def read_sum(text: str) -> list[Term]:
    return _SumReader(text).read()


class _SumReader:
    """Recursive descent. Side by side means times only where a + cannot have been forgotten."""

    def __init__(self, text: str) -> None:
        self._text = text
        name = _NAME.match(text)
        self._tokens = _TOKEN.finditer(text, name.end() if name else 0)
        self._work = Allowance("numbers and signs, multiplied out", MAX_TOKENS, "simplify it")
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
            cure = f"{DECIMAL_COMMA_CURE}; join terms with + or -"
        elif _FERMIONIC.match(self._text, self._token.start(self._kind)):
            cure = "map a fermionic operator to qubits first, as with jordan_wigner"
        elif self._kind == "other":
            cure = "write terms such as 0.5 X0 Z1, and put # before a title or comment"
        else:
            cure = "is a + or - missing before it?"
        return refuse(f"cannot read {shown(self._word)}; {cure}")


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
