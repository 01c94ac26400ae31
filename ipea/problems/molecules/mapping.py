"""From electrons to qubits, by the Jordan-Wigner mapping.

Qubit 2p is orbital p with spin up, and qubit 2p + 1 the same with spin down, as in OpenFermion.
"""

from itertools import product

import numpy as np

from ipea.problems.molecules.integrals import Integrals, Reals
from ipea.problems.symmetry import Masks, QubitSum

# In hartrees. Anything smaller is what rounding leaves of an integral that symmetry forbids.
NEGLIGIBLE = 1e-10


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
    return QubitSum(qubits, flips, signs, coefficients).collected(NEGLIGIBLE)


def _ladders(weights: Reals) -> list[tuple[Masks, Masks, Reals]]:
    """Σ weight · a†…a† a…a, where a† and a are X·(1 ± Z)/2 on one qubit and Z on all below it."""
    modes = np.nonzero(np.abs(weights) > NEGLIGIBLE)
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
