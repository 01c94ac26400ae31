"""Tell which way a Hamiltonian is written, and list its terms."""

import re
from typing import Any, NamedTuple

from ipea.errors import InputError
from ipea.problems import tables
from ipea.problems.hamiltonians.fermions import is_fermionic, read_fermionic
from ipea.problems.hamiltonians.hermitian import is_matrix, read_hermitian
from ipea.problems.hamiltonians.sums import (
    Term,
    check_term_count,
    checked_term,
    match_label,
    read_sum,
    read_term,
)
from ipea.problems.molecules.fcidump import is_fcidump
from ipea.problems.printouts import is_printout, read_printout
from ipea.problems.text import (
    DECIMAL_COMMA_ADVICE,
    parse_number,
    prefixed,
    read_each,
    read_number,
    refuse,
    shown,
    tidy_data,
)

_SAVED_OPERATOR = re.compile(r"\s*+(Qubit|Boson|Quad)Operator:")
# CUDA-Q's spin.x(0) in Python, and its cudaq::spin_op::x(0) or x(0) in C++.
_CUDAQ_FACTOR = re.compile(
    r"(?<![\w.:])(?:cudaq(?:\.|::))?(?:spin(?:_op)?(?:\.|::))?([ixyz])\(\s*+([0-9]++)\s*+\)"
)
_CUDAQ_STATEMENT = re.compile(r"\A[ \t]*+(?:[\w:]++ ++)?\w++ *+=|\\(?=[ \t]*+\n)|;(?=\s*+\Z)")
# Its older versions print a line such as [0.5+0j] XZ for each term, with qubit 0 first.
_CUDAQ_LINE = re.compile(r"\s*+\[([^\[\]]++)\] ++([IXYZ]++)\s*+")
_PENNYLANE = re.compile(r"[IXYZy]\((?:[0-9\[)]|wires)")
_HOLDS_TERM = re.compile(r"\b[IXYZ]++(?:[0-9(_]|\b)|^\W*+[0-9]")
_DECIMALS = re.compile(r"\.([0-9]++)")
_ONE_CELL_ADVICE = "label the constant I, and put # before a title or comment"
_MORE_CELLS_ADVICE = (
    f"name real and imaginary columns re and im, remove others, and {DECIMAL_COMMA_ADVICE}"
)
_TABLE_FORMATS = {"\t": "tsv", ",": "csv", ";": "csv", "|": "csv"}


class Listing(NamedTuple):
    """The terms as written. `qubit_order` is the format's own, if it has one.

    `size` counts a matrix's rows, and `decimals` is how many a printout rounded to.
    """

    format: str
    terms: list[Term]
    qubit_order: str | None = None
    size: int | None = None
    decimals: int | None = None


def list_terms(given: str | list[Any]) -> Listing:
    if isinstance(given, str) and is_fcidump(given):
        # This loads SciPy, which a script that only reads job files should not wait for.
        from ipea.problems.molecules.reading import fcidump_terms

        return Listing("fcidump", _read_pairs(fcidump_terms(given)), "qiskit")
    text = tidy_data(given) if isinstance(given, str) else given
    if isinstance(text, str) and (saved := _SAVED_OPERATOR.match(text)):
        if saved[1] != "Qubit":
            raise refuse(f"is a {saved[1]}Operator, which is not read; map it to qubits first")
        return Listing("openfermion", read_sum(text.replace("QubitOperator:", "", 1)))
    if is_fermionic(text):
        return Listing("fermionic", read_fermionic(text))
    if isinstance(text, str) and (cudaq := _read_cudaq(text)):
        return cudaq
    if is_matrix(text):
        terms, size = read_hermitian(text)
        return Listing("matrix", terms, "qiskit", size)
    if isinstance(text, list):
        return Listing("pairs", _read_pairs(text), "qiskit")
    if is_printout(text):
        return _read_printout(text)
    if table := read_table(text):
        return table
    style = "pennylane" if _PENNYLANE.search(text) else "openfermion" if "[" in text else "sum"
    return Listing(style, read_sum(text), decimals=_cirq_decimals(text))


def _read_cudaq(text: str) -> Listing | None:
    """A sum as CUDA-Q programs write it or print it; None if the text is neither."""
    lines = [_CUDAQ_LINE.fullmatch(line) for line in text.split("\n") if line.strip()]
    if all(lines):
        pairs = [[line[2], line[1]] for line in lines if line]
        return Listing("cudaq", _read_pairs(pairs), "left_to_right")
    plain, factors = _CUDAQ_FACTOR.subn(lambda factor: f"{factor[1].upper()}({factor[2]})", text)
    # A table's title may hold such a word, but a sum has no other kind of factor.
    if not factors or re.search(r"\b[IXYZ]++(?:[0-9_]|\b)", text):
        return None
    blank_lines = "\n" * text.count("\n", 0, len(text) - len(text.lstrip()))
    return Listing("cudaq", read_sum(blank_lines + _CUDAQ_STATEMENT.sub("", plain.lstrip())))


def _cirq_decimals(text: str) -> int | None:
    """Cirq prints every coefficient of a sum to the same number of decimals, three by default."""
    lengths = set(map(len, _DECIMALS.findall(text))) if "(q(" in text else set()
    return min(lengths) if len(lengths) == 1 and min(lengths) >= 3 else None


def _read_printout(text: str) -> Listing:
    items = read_printout(text)
    start = text.lstrip()
    if not isinstance(items, list):
        raise refuse("must list both labels and coefficients")
    if start.startswith("SparsePauliOp("):
        if [type(part) for part in items] != [list, list] or len(items[0]) != len(items[1]):
            raise refuse(f"must have one coefficient for each label; {DECIMAL_COMMA_ADVICE}")
        terms = _read_pairs(list(zip(*items, strict=True)))
        # NumPy prints eight decimals, and fewer only where the rest are zeros.
        rounded = max(map(len, _DECIMALS.findall(text)), default=0) == 8
        return Listing("SparsePauliOp", terms, "qiskit", decimals=8 if rounded else None)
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
            raise refuse(f"has three parts, not a label and a coefficient; {DECIMAL_COMMA_ADVICE}")
    raise refuse(f'must be a pair such as ["XZ", 0.5], not {shown(pair)}')


def read_table(text: str) -> Listing | None:
    """A label and a coefficient on each line, in either order; None if the text is no table."""
    lines = tables.filled_lines(text)
    delimiter = tables.find_delimiter(lines)
    if delimiter:
        rows = tables.without_index(tables.split_rows(lines, delimiter))
        rows = [(at, list(filter(None, cells))) for at, cells in rows]
        if any(len(cells) > 1 and any(map(match_label, cells)) for _, cells in rows):
            return Listing(_TABLE_FORMATS[delimiter], _read_rows(_with_parts_joined(rows)))
    elif lines and len(tables.complex_parts([lines[0][1]])) == 2:
        rows = [(at, line.rsplit(None, 2)) for at, line in lines]
        return Listing("table", _read_rows(_with_parts_joined(rows)))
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


def _with_parts_joined(rows: list[tables.Row]) -> list[tuple[int, list[Any]]]:
    """The rows below the header, with columns named real and imaginary as one of [re, im]."""
    body = _below_header(rows)
    header = rows[: len(rows) - len(body)][-1:]
    parts = tables.complex_parts(header[0][1]) if header else []
    if sorted(parts) != ["im", "re"] or all(len(cells) == 2 for _, cells in body):
        return list(body)
    joined: list[tuple[int, list[Any]]] = []
    for at, cells in body:
        if len(cells) != 3:
            raise refuse(f"line {at}: needs a label, a real part and an imaginary part, in 3 cells")
        label, *numbers = cells[-1:] + cells[:-1] if match_label(cells[-1]) else cells
        joined.append((at, [label, numbers if parts[0] == "re" else numbers[::-1]]))
    return joined


def _read_rows(rows: list[tuple[int, list[Any]]]) -> list[Term]:
    check_term_count(len(rows))
    terms = []
    for at, cells in rows:
        try:
            if len(cells) != 2:
                advice = _MORE_CELLS_ADVICE if len(cells) > 2 else _ONE_CELL_ADVICE
                raise refuse(
                    f"needs two cells, a label and a coefficient, but has {len(cells)}; {advice}"
                )
            label_last = isinstance(cells[1], str) and match_label(cells[1])
            terms.append(_read_pair(cells[::-1] if label_last else cells))
        except InputError as error:
            raise prefixed(f"line {at}", error) from None
    return terms
