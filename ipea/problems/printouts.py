"""Nested lists as Python, NumPy, Qiskit and JSON print them. Nothing is evaluated."""

import re
from typing import Any

from ipea.problems.limits import MAX_TOKENS, check_nesting, too_large
from ipea.problems.text import DECIMAL_COMMA_ADVICE, REAL, line_at, parse_number, refuse, shown

_WRAPPER = r"(?:(?:np|numpy)\.)?(?:array|complex(?:64|128)|float(?:32|64)|u?int(?:32|64)|str_)"
_CLASS = r"(?:SparsePauliOp(?:\.from_list)?|Operator|Statevector)"
_START = re.compile(rf"\s*+(?:(?:{_CLASS}|{_WRAPPER})\(|\{{|\[\s*+[\[(\"'])")
# NumPy pads a real part with spaces after its point: "0.5  +0.j" is one number, "1 -1j" two.
_IMAGINARY = rf"(?:[+-]| ++[+-] ++){REAL}[ij]"
_NUMBER = rf"[+-]?+(?:(?=[0-9]*+\.){REAL} ++[+-]{REAL}[ij]|{REAL}(?:{_IMAGINARY}|[ij])?)(?![\w.])"
_TOKEN = re.compile(
    rf"""[\s,:]*+(?:
        (?P<number>(?-x:{_NUMBER}))(?![+-])
      | (?P<string>'[^'\n]*+'|"[^"\n]*+")
      | (?P<open>[\[({{]|(?:{_CLASS}|{_WRAPPER})\()
      | (?P<close>[\])}}])
      | (?P<ignored>coeffs=|dtype=\w++|(?:input_dims|output_dims|dims|shape)=\([0-9,\s]*+\))
      | (?P<end>\Z)
      | (?P<other>[^\s,]++)
    )""",
    re.VERBOSE,
)
_CLOSERS = {"[": "]", "(": ")", "{": "}"}


def is_printout(text: str) -> bool:
    return bool(_START.match(text))


def read_printout(text: str) -> Any:
    """Lists of strings and numbers. A tuple gives a list, and a dict a list of pairs."""
    items: list[Any] = []
    enclosing: list[tuple[str, list[Any]]] = []
    for count, token in enumerate(_TOKEN.finditer(text)):
        kind = str(token.lastgroup)
        word = token[kind]
        if count > MAX_TOKENS:
            raise too_large("numbers and brackets", MAX_TOKENS, "send a smaller problem")
        if kind == "number":
            items.append(int(word) if word.isdigit() and len(word) < 10 else parse_number(word))
        elif kind == "string":
            items.append(word[1:-1])
        elif kind == "open":
            check_nesting(len(enclosing) + 1)
            enclosing.append((_CLOSERS[word[-1]], items))
            items = []
        elif kind == "close" and enclosing and word == enclosing[-1][0]:
            closed, items = _closed(word, items), enclosing.pop()[1]
            items.append(closed)
        elif kind in ("close", "other"):
            where = line_at(text, token.start(kind))
            raise refuse(f"{where}: cannot read {shown(word)}; expected a number or a quoted label")
    if enclosing:
        raise refuse(f"ends before its closing {enclosing[-1][0]!r}; copy all of it", "truncated")
    return items[0] if len(items) == 1 else items


def _closed(bracket: str, items: list[Any]) -> Any:
    if bracket == "}":
        if len(items) % 2:
            raise refuse(f"must have one value for each key; {DECIMAL_COMMA_ADVICE}")
        return [items[at : at + 2] for at in range(0, len(items), 2)]
    return items[0] if bracket == ")" and len(items) == 1 else items
