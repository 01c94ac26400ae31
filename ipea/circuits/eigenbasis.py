"""Direct synthesis: with U = V·D·V†, a circuit for V†, which takes eigenvectors to basis states.

Any power of U is then that circuit and a controlled diagonal, so its depth does not grow with the
power. This needs a classical diagonalisation, which no large problem allows.
"""

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit.library import UCGate

from ipea.circuits.hadamard_test import lower
from ipea.simulation.spectrum import Eigensystem, Reals, diagonalise
from ipea.simulation.tapering import xor_basis


def eigenbasis(system: Eigensystem, rounding: float) -> tuple[QuantumCircuit, Reals]:
    """The circuit, and the eigenphase that it brings to each basis state.

    Where U conserves parities, as molecules do, CX gates first give each parity a qubit of its
    own. U is then block diagonal, which is several times cheaper to synthesise.
    """
    size = len(system.phases)
    qubits = size.bit_length() - 1
    circuit = QuantumCircuit(qubits)
    if np.count_nonzero(system.vectors) == size:
        return circuit, system.phases[np.abs(system.vectors).argmax(axis=1)]

    matrix = system.matrix()
    rows, columns = np.nonzero(np.abs(matrix) > 2 * np.pi * rounding)
    generators = xor_basis(rows ^ columns)
    # On two qubits nothing is saved, and one gate is easier to route.
    if len(generators) == qubits or qubits == 2:
        change = system.vectors.conj().T.astype(complex)
        # A real two-qubit rotation takes two CX, and a reflection three.
        change[0] /= np.linalg.det(change)
        circuit.unitary(change, circuit.qubits)
        return circuit, system.phases

    parities = [qubit for qubit in range(qubits) if qubit not in generators]
    for pivot, generator in generators.items():
        for qubit in parities:
            if generator >> qubit & 1:
                circuit.cx(pivot, qubit)
    # Row p lists the basis states with parities p, before and after those CX gates.
    start = _combinations([1 << qubit for qubit in parities])[:, np.newaxis]
    before = start ^ _combinations(list(generators.values()))
    after = start ^ _combinations([1 << pivot for pivot in generators])
    blocks = [diagonalise(matrix[np.ix_(states, states)]) for states in before]
    phases, change = np.zeros(size), np.zeros_like(matrix)
    for states, block in zip(after, blocks, strict=True):
        phases[states] = block.phases
        change[np.ix_(states, states)] = block.vectors.conj().T
    if len(generators) == 1:
        unitaries = [change[np.ix_(states, states)] for states in after]
        circuit.append(
            UCGate(unitaries, up_to_diagonal=True, mux_simp=False), [*generators, *parities]
        )
        return lower(circuit), phases
    if generators:
        circuit.unitary(change[np.ix_(after.ravel(), after.ravel())], [*generators, *parities])
    return circuit, phases


def _combinations(masks: list[int]) -> NDArray[np.intp]:
    """The XOR of every subset, with the first mask varying fastest."""
    combined = np.zeros(1, dtype=np.intp)
    for mask in masks:
        combined = np.concatenate([combined, combined ^ mask])
    return combined
