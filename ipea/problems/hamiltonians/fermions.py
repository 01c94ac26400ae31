"""Fermionic operators as OpenFermion prints them, and their Jordan-Wigner mapping to qubits.

A FermionOperator prints as "-1.0 [0^ 2] +", where 0^ creates a fermion in mode 0 and 2 removes one
from mode 2. An InteractionOperator prints the same term as "((0, 1), (2, 0)) -1.0". Mode j becomes
qubit j, which is 1 when the mode is occupied (Jordan and Wigner, 1928):

    a†j = X_j·(1 + Z_j)/2 · Π Z_k,   a_j = X_j·(1 - Z_j)/2 · Π Z_k,   over all k < j.
"""

import math
import re
from collections import defaultdict
from typing import Any, NamedTuple

from ipea.errors import InputError
from ipea.problems.hamiltonians.sums import Term, check_term_count
from ipea.problems.limits import WorkLimit, check_width
from ipea.problems.text import line_at, prefixed, read_each, read_number, refuse, shown

# A two-body term gives 16 products, so this allows about 60,000 of them.
_MAX_PRODUCTS = 1_000_000
# Relative to the largest coefficient: what rounding leaves of terms that cancel, and how far a
# term may be from its conjugate once both were printed to eight digits.
_NOISE = 1e-14
_ASYMMETRY = 1e-8

_CREATION = re.compile(r"\[[0-9\s]*+\^|^\s*+FermionOperator:")
_NAME = re.compile(r"\s*+(?:FermionOperator:|H\w*+ *+=)?")
_TERM = re.compile(r"\s*+(?P<sign>[+-]?+)(?P<coefficient>[^\[\]]*+)\[(?P<factors>[^\[\]]*+)\]")
_FACTOR = re.compile(r"([0-9]{1,9})(\^?)")
_TENSOR_FACTOR = r"\(([0-9]{1,9}), ?([01])\)"
_TENSOR_LINE = re.compile(rf"\((?P<factors>(?:{_TENSOR_FACTOR},? ?)*+)\)\s++(?P<coefficient>\S++)")
_TENSOR_START = re.compile(
    rf"\s*+(?:\(\)\s++\S++\s++)?\({_TENSOR_FACTOR}, ?\([0-9]++, ?[01]\)[^\n]*\) +\S"
)


class _Product(NamedTuple):
    """Each factor is a mode, and whether the factor creates a fermion there."""

    coefficient: complex
    factors: list[tuple[int, bool]]


def is_fermionic(given: str | list[Any]) -> bool:
    if isinstance(given, str):
        return bool(_CREATION.search(given) or _TENSOR_START.match(given))
    labels = (pair[0] for pair in given if isinstance(pair, list) and pair)
    return any(isinstance(label, str) and _CREATION.match(f"[{label}") for label in labels)


def read_fermionic(given: str | list[Any]) -> list[Term]:
    """Pauli terms, from a printout or from pairs such as ["0^ 2", -1.0]."""
    if isinstance(given, list):
        products = read_each(_read_pair, given, "term")
    else:
        products = _read_tensor(given) if _TENSOR_START.match(given) else _read_sum(given)
    modes = 1 + max((mode for product in products for mode, _ in product.factors), default=0)
    check_width(modes)
    weights = _jordan_wigner(products)
    largest = max((abs(weight) for key, weight in weights.items() if any(key)), default=0)
    for (x, z), weight in weights.items():
        if abs(weight.imag) > _ASYMMETRY * max(largest, abs(weight.real)):
            involved = ", ".join(str(mode) for mode in range(modes) if (x or z) >> mode & 1)
            where = f"terms on modes {involved}" if involved else "constant"
            raise refuse(
                f"is not Hermitian in its {where}; add each term's conjugate, as with "
                "op + hermitian_conjugated(op)",
                "not_hermitian",
            )
    kept = {k: w.real for k, w in weights.items() if abs(w.real) > _NOISE * largest}
    check_term_count(len(kept))
    # The first term keeps the highest mode's qubit, even if all the terms on it cancel.
    return [Term(0, "I", (modes - 1,)), *(_pauli(*key, weight) for key, weight in kept.items())]


def _read_sum(text: str) -> list[_Product]:
    name = _NAME.match(text)
    position, products = name.end() if name else 0, list[_Product]()
    while term := _TERM.match(text, position):
        try:
            if products and not term["sign"] and "\n" not in text[position : term.start("sign")]:
                raise refuse(f"cannot read {shown(term[0].strip())}; is a + missing before it?")
            number = term["coefficient"].strip().removesuffix("*").strip() or "1"
            # In -1+2j the sign belongs to the real part alone.
            if term["sign"] == "-" and number[0] not in "(+-":
                coefficient = read_number(f"-{number}")
            else:
                coefficient = read_number(number) * (-1 if term["sign"] == "-" else 1)
            products.append(_Product(coefficient, _read_factors(term["factors"])))
        except InputError as error:
            raise prefixed(line_at(text, term.start("factors")), error) from None
        position = term.end()
    if text[position:].strip():
        rest = text[position:].strip().removeprefix("+").strip() or "+"
        raise refuse(
            f"{line_at(text, text.index(rest, position))}: the sum stops in the middle, at "
            f"{shown(rest)}; copy all of it, and write a constant as 0.5 []",
            "truncated",
        )
    return products


def _read_tensor(text: str) -> list[_Product]:
    def read_line(line: str) -> _Product:
        if not line.strip():
            return _Product(0, [])
        if not (term := _TENSOR_LINE.fullmatch(line.strip())):
            raise refuse(f"cannot read {shown(line)}; write a term as ((0, 1), (2, 0)) -1.0")
        factors = re.findall(_TENSOR_FACTOR, term["factors"])
        ladders = [(int(mode), action == "1") for mode, action in factors]
        return _Product(read_number(term["coefficient"]), ladders)

    return read_each(read_line, text.split("\n"), "line")


def _read_pair(pair: Any) -> _Product:
    match pair:
        case [str(label), coefficient]:
            return _Product(read_number(coefficient), _read_factors(label))
    raise refuse(f'must be a pair such as ["0^ 2", -1.0], not {shown(pair)}')


def _read_factors(text: str) -> list[tuple[int, bool]]:
    factors = []
    for word in text.split():
        if not (factor := _FACTOR.fullmatch(word)):
            raise refuse(f"{shown(word)} is not a ladder operator; write them as in [3^ 1]")
        factors.append((int(factor[1]), bool(factor[2])))
    return factors


def _jordan_wigner(products: list[_Product]) -> dict[tuple[int, int], complex]:
    """The coefficient of each Pauli string, by its x bits and its z bits."""
    work = WorkLimit("Pauli products once mapped to qubits", _MAX_PRODUCTS, "use fewer modes")
    for product in products:
        work.spend(2 ** min(len(product.factors), 64))
    like: defaultdict[tuple[int, int], list[complex]] = defaultdict(list)
    for coefficient, factors in products:
        # The product so far is X^x times a sum of weight·Z^z.
        x, parts = 0, [(0, coefficient)]
        for mode, creates in factors:
            bit = 1 << mode
            # Moving this X to the left of the Zs so far may change the sign.
            parts = [(z ^ bit - 1, (-weight if z & bit else weight) / 2) for z, weight in parts]
            parts += [(z ^ bit, weight if creates else -weight) for z, weight in parts]
            x ^= bit
        for z, weight in parts:
            # On one qubit, X·Z = -i·Y.
            like[x, z].append(weight * (1, -1j, -1, 1j)[(x & z).bit_count() % 4])
    return {
        key: complex(math.fsum(w.real for w in weights), math.fsum(w.imag for w in weights))
        for key, weights in like.items()
    }


def _pauli(x: int, z: int, weight: float) -> Term:
    qubits = tuple(at for at in range((x | z).bit_length()) if (x | z) >> at & 1)
    letters = "".join("IXZY"[(x >> at & 1) + 2 * (z >> at & 1)] for at in qubits)
    return Term(weight, letters, qubits)
