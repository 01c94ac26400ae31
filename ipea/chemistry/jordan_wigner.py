"""From electrons to qubits, by the Jordan-Wigner mapping (Jordan and Wigner, 1928).

The Hamiltonian E₀ + Σ h_pq·a†p·aq + ½·Σ (pr|qs)·a†p·a†q·as·ar becomes a Pauli sum through

    a†j = X_j·(1 + Z_j)/2 · Π Z_k,   a_j = X_j·(1 - Z_j)/2 · Π Z_k,   over all k < j.

Qubit 2p is orbital p with spin up, and qubit 2p + 1 the same with spin down, as in OpenFermion.
"""

from itertools import product

import numpy as np

from ipea.chemistry.integrals import Integrals
from ipea.simulation.paulis import Masks, PauliSum
from ipea.simulation.spectrum import Reals

# In hartrees. Anything smaller is what rounding leaves of an integral that symmetry forbids.
NEGLIGIBLE = 1e-10


def jordan_wigner(integrals: Integrals) -> PauliSum:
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
    parts += _ladder_products(one_body) + _ladder_products(pairs.transpose(0, 1, 3, 2))
    x, z, coefficients = (np.concatenate(column) for column in zip(*parts, strict=True))
    return PauliSum.of_xz(qubits, x, z, coefficients).collected(NEGLIGIBLE)


def _ladder_products(weights: Reals) -> list[tuple[Masks, Masks, Reals]]:
    """Σ weight · a†…a† a…a, multiplied out into x bits, z bits and coefficients of X^x·Z^z."""
    modes = np.nonzero(np.abs(weights) > NEGLIGIBLE)
    parts = []
    for with_z in product((0, 1), repeat=weights.ndim):
        x, z = np.zeros((2, len(modes[0])), dtype=np.int64)
        coefficients = weights[modes] / 2**weights.ndim
        for at, (mode, own_z) in enumerate(zip(modes, with_z, strict=True)):
            # Moving this X to the left of the Zs so far may change the sign.
            negated = (z >> mode & 1) ^ (own_z and at >= weights.ndim // 2)
            coefficients = coefficients * (1 - 2 * negated)
            x, z = x ^ 1 << mode, z ^ (1 << mode + own_z) - 1
        parts.append((x, z, coefficients))
    return parts
