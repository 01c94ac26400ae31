"""Qubit tapering: removing one qubit for each Z₂ symmetry whose value the start state fixes.

The terms of H take a basis state b only to the states b ⊕ v, where v is in the span of their x
bits under XOR. If that span has dimension r, then r qubits can hold those states, and H is
rewritten on them. In a molecule the symmetries are the parities of each spin's electron count and
those of the point group (Bravyi, Gambetta, Mezzacapo and Temme, 2017). No matrix is written out.
"""

import numpy as np

from ipea.simulation.dense import SparseState
from ipea.simulation.paulis import Masks, PauliSum


def taper(paulis: PauliSum, start: SparseState, negligible: float) -> tuple[PauliSum, SparseState]:
    """The same sum and the state `start` on fewer qubits.

    A symmetry is used if it has one value on all of the state's basis states, which keep their
    order. Terms that then cancel to at most `negligible` are dropped.
    """
    generators = xor_basis(np.concatenate([paulis.x, start.basis ^ start.basis[0]]))
    # `origin` becomes the basis state that the remaining qubits write as all zeros.
    origin, basis = int(start.basis[0]), np.zeros_like(start.basis)
    x, z = np.zeros((2, len(paulis)), dtype=np.uint64)
    for kept, (pivot, generator) in enumerate(sorted(generators.items())):
        x |= (paulis.x >> pivot & 1) << kept
        z |= _parity(paulis.z & generator) << kept
        basis |= (start.basis >> pivot & 1) << kept
        origin ^= generator * (origin >> pivot & 1)
    coefficients = paulis.xz_coefficients * (1.0 - 2.0 * _parity(paulis.z & origin))
    tapered = PauliSum.of_xz(len(generators), x, z, coefficients).collected(negligible)
    return tapered, SparseState(len(generators), basis, start.amplitudes)


def xor_basis(masks: Masks) -> dict[int, int]:
    """A basis of the masks under XOR, by Gauss-Jordan elimination over GF(2).

    Each vector is keyed by its pivot, which is a bit that no other vector of the basis has.
    """
    basis: dict[int, int] = {}
    for mask in np.unique(masks).tolist():
        for pivot, vector in basis.items():
            mask ^= vector * (mask >> pivot & 1)
        if mask:
            new = mask.bit_length() - 1
            basis = {pivot: vector ^ mask * (vector >> new & 1) for pivot, vector in basis.items()}
            basis[new] = mask
    return basis


def _parity(masks: Masks) -> Masks:
    return np.bitwise_count(masks).astype(np.uint64) & 1
