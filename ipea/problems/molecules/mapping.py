"""From electrons to qubits: the Jordan-Wigner mapping, and the removal of qubits by symmetry.

Qubit 2p is orbital p with spin up, and qubit 2p + 1 the same with spin down, as in OpenFermion.
"""

from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ipea.problems.molecules.integrals import Integrals, Reals

Masks: TypeAlias = NDArray[np.int64]

# In hartrees. Anything smaller is what rounding leaves of an integral that symmetry forbids.
_NEGLIGIBLE = 1e-10
_DECIMALS = 13


class QubitSum(NamedTuple):
    """Σ coefficient · X^flips · Z^signs. Real orbitals give real coefficients in this form."""

    qubits: int
    flips: Masks
    signs: Masks
    coefficients: Reals

    def labelled(self) -> list[tuple[str, float]]:
        """Pauli labels with qubit 0 rightmost. X·Z is -iY, and the Ys come in pairs."""
        terms = []
        for flips, signs, coefficient in zip(*(part.tolist() for part in self[1:]), strict=True):
            letters = ["IXZY"[(flips >> q & 1) + 2 * (signs >> q & 1)] for q in range(self.qubits)]
            sign = (-1) ** (letters.count("Y") // 2)
            terms.append(("".join(letters[::-1]), round(sign * coefficient, _DECIMALS)))
        return terms


def jordan_wigner(integrals: Integrals) -> QubitSum:
    qubits = 2 * integrals.orbitals
    orbital, spin = np.divmod(np.arange(qubits), 2)
    same_spin = spin[:, np.newaxis] == spin
    one_body = integrals.one_body[np.ix_(orbital, orbital)] * same_spin
    two_body = integrals.two_body[np.ix_(*[orbital] * 4)] * np.multiply.outer(same_spin, same_spin)
    # The weight of a†p a†q as ar, with each pair of spin orbitals taken in one order only.
    direct = two_body.transpose(0, 2, 1, 3)
    ordered = np.tri(qubits, k=-1, dtype=bool)
    pairs = (direct - direct.transpose(0, 1, 3, 2)) * np.multiply.outer(ordered, ordered)

    none = np.zeros(1, dtype=np.int64)
    parts = [(none, none, np.array([integrals.constant]))]
    parts += _ladders(one_body) + _ladders(pairs.transpose(0, 1, 3, 2))
    flips, signs, coefficients = (np.concatenate(column) for column in zip(*parts, strict=True))
    return _collect(QubitSum(qubits, flips, signs, coefficients))


def _ladders(weights: Reals) -> list[tuple[Masks, Masks, Reals]]:
    """Σ weight · a†…a† a…a, where a† and a are X·(1 ± Z)/2 on one qubit and Z on all below it."""
    modes = np.nonzero(np.abs(weights) > _NEGLIGIBLE)
    parts = []
    for with_z in product((0, 1), repeat=weights.ndim):
        flips, signs = np.zeros((2, len(modes[0])), dtype=np.int64)
        coefficients = weights[modes] / 2**weights.ndim
        for at, (mode, z) in enumerate(zip(modes, with_z, strict=True)):
            # Moving this X to the left of the Zs so far may change the sign.
            negated = (signs >> mode & 1) ^ (z and at >= weights.ndim // 2)
            coefficients = coefficients * (1 - 2 * negated)
            flips, signs = flips ^ 1 << mode, signs ^ (1 << mode + z) - 1
        parts.append((flips, signs, coefficients))
    return parts


def taper(terms: QubitSum, determinant: int) -> tuple[QubitSum, int]:
    """The same sum and determinant, less one qubit for each parity that every term conserves.

    The parities are those of each spin's electron count and of the point group (Bravyi, Gambetta,
    Mezzacapo and Temme, 2017). They keep the values that they have in `determinant`.
    """
    # Independent flips that make up all the others, each keyed by a qubit that only it flips.
    moves: dict[int, int] = {}
    for mask in np.unique(terms.flips).tolist():
        for qubit, move in moves.items():
            mask ^= move * (mask >> qubit & 1)
        if mask:
            own = mask.bit_length() - 1
            moves = {qubit: move ^ mask * (move >> own & 1) for qubit, move in moves.items()}
            moves[own] = mask
    origin, state = determinant, 0
    flips, signs = np.zeros((2, len(terms.flips)), dtype=np.int64)
    for kept, (qubit, move) in enumerate(sorted(moves.items())):
        flips |= (terms.flips >> qubit & 1) << kept
        signs |= _parity(terms.signs & move) << kept
        if determinant >> qubit & 1:
            origin, state = origin ^ move, state | 1 << kept
    coefficients = terms.coefficients * (1 - 2 * _parity(terms.signs & origin))
    return _collect(QubitSum(len(moves), flips, signs, coefficients)), state


def _parity(masks: Masks) -> Masks:
    return np.bitwise_count(masks).astype(np.int64) & 1


def _collect(terms: QubitSum) -> QubitSum:
    """Add like terms, and drop those that cancel."""
    keys = terms.flips.astype(np.uint64) << np.uint64(32) | terms.signs.astype(np.uint64)
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    totals = np.bincount(which, terms.coefficients).astype(float)
    kept = np.abs(totals) > _NEGLIGIBLE
    return QubitSum(terms.qubits, terms.flips[first][kept], terms.signs[first][kept], totals[kept])
