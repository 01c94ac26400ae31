"""Tell which way a Hamiltonian is written, and list its terms."""

import re
from typing import Any, NamedTuple

from ipea.errors import InputError
from ipea.problems import tables
from ipea.problems.pauli_sums import read_sum
from ipea.problems.paulis import Term, check_term_count, checked_term, match_label, read_term
from ipea.problems.printouts import is_printout, read_printout
from ipea.problems.text import (
    DECIMAL_COMMA_CURE,
    parse_number,
    prefixed,
    read_each,
    read_number,
    refuse,
    shown,
    tidy_data,
)

_SAVED_OPERATOR = re.compile(r"\s*+(Qubit|Fermion|Boson|Quad)Operator:")
_PENNYLANE = re.compile(r"[IXYZy]\((?:[0-9\[)]|wires)")
_HOLDS_TERM = re.compile(r"\b[IXYZ]++(?:[0-9(_]|\b)|^\W*+[0-9]")
_ONE_CELL_CURE = "label the constant I, and put # before a title or comment"
_MORE_CELLS_CURE = f"remove other columns, and {DECIMAL_COMMA_CURE}"
_TABLE_FORMATS = {"\t": "tsv", ",": "csv", ";": "csv", "|": "csv"}


class Listing(NamedTuple):
    """The terms as written. `qubit_order` is the format's own, if it has one."""

    format: str
    terms: list[Term]
    qubit_order: str | None = None


def list_terms(given: str | list[Any]) -> Listing:
    if isinstance(given, list):
        return Listing("pairs", _read_pairs(given), "qiskit")
    text = tidy_data(given)
    if saved := _SAVED_OPERATOR.match(text):
        if saved[1] != "Qubit":
            raise refuse(f"is a {saved[1]}Operator; map it to qubits first, as with jordan_wigner")
        return Listing("openfermion", read_sum(text.replace("QubitOperator:", "", 1)))
    if is_printout(text):
        return _read_printout(text)
    if table := _read_table(text):
        return table
    style = "pennylane" if _PENNYLANE.search(text) else "openfermion" if "[" in text else "sum"
    return Listing(style, read_sum(text))


def _read_printout(text: str) -> Listing:
    items = read_printout(text)
    start = text.lstrip()
    if not isinstance(items, list):
        raise refuse("must list both labels and coefficients")
    if start.startswith("SparsePauliOp("):
        if [type(part) for part in items] != [list, list] or len(items[0]) != len(items[1]):
            raise refuse(f"must have one coefficient for each label; {DECIMAL_COMMA_CURE}")
        return Listing("SparsePauliOp", _read_pairs(list(zip(*items, strict=True))), "qiskit")
    if start.startswith("{"):
        return Listing("dict", _read_pairs(items))
    return Listing("pairs", _read_pairs(items), "qiskit")


def _read_pairs(pairs: list[Any]) -> list[Term]:
    check_term_count(len(pairs))
    return read_each(_read_pair, pairs, "term")


def _read_pair(pair: object) -> Term:
    match pair:
        case [str(label), coefficient] if parse_number(label) is None:
            return read_term(label, read_number(coefficient))
        case [coefficient, str(label)]:
            return read_term(label, read_number(coefficient))
        case [str(letters), list(qubits), coefficient]:
            indices = all(type(qubit) is int and qubit >= 0 for qubit in qubits)
            if letters.strip("IXYZ") or len(letters) != len(qubits) or not indices:
                raise refuse('must have one qubit for each letter, as in ["XZ", [0, 2], 0.5]')
            return checked_term(read_number(coefficient), letters, tuple(qubits))
        case [_, _, _]:
            raise refuse(f"has three parts, not a label and a coefficient; {DECIMAL_COMMA_CURE}")
    raise refuse(f'must be a pair such as ["XZ", 0.5], not {shown(pair)}')


def _read_table(text: str) -> Listing | None:
    """A label and a coefficient on each line, in either order; None if the text is no table."""
    lines = tables.filled_lines(text)
    delimiter = tables.find_delimiter(lines)
    if delimiter:
        rows = [(at, list(filter(None, row))) for at, row in tables.split_rows(lines, delimiter)]
        if any(len(cells) > 1 and any(map(match_label, cells)) for _, cells in rows):
            terms = _read_rows(_below_header(rows))
            return Listing(_TABLE_FORMATS[delimiter], terms)
    # One line, such as "Z0 -0.5", is always a sum.
    if len(lines) > 1:
        number_last = [(at, line.rsplit(None, 1)) for at, line in lines]
        number_first = [(at, line.split(None, 1)[::-1]) for at, line in lines]
        for rows in map(_below_header, (number_last, number_first)):
            if rows and all(_is_label_then_number(cells) for _, cells in rows):
                return Listing("table", _read_rows(rows))
    return None


def _is_label_then_number(cells: list[str]) -> bool:
    return len(cells) == 2 and parse_number(cells[1]) is not None and bool(match_label(cells[0]))


def _below_header(rows: list[tables.Row]) -> list[tables.Row]:
    """Skip titles and column names, but nothing that could be a mistyped term."""
    for start, (_, cells) in enumerate(rows):
        if any(_HOLDS_TERM.search(cell) for cell in cells):
            return rows[start:]
    return []


def _read_rows(rows: list[tables.Row]) -> list[Term]:
    check_term_count(len(rows))
    terms = []
    for at, cells in rows:
        try:
            if len(cells) != 2:
                cure = _MORE_CELLS_CURE if len(cells) > 2 else _ONE_CELL_CURE
                raise refuse(
                    f"needs two cells, a label and a coefficient, but has {len(cells)}; {cure}"
                )
            terms.append(_read_pair(cells[::-1] if match_label(cells[1]) else cells))
        except InputError as error:
            raise prefixed(f"line {at}", error) from None
    return terms
