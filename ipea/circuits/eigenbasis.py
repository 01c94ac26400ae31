"""Direct synthesis: a circuit that takes U's eigenvectors to basis states."""

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit.library import UCGate

from ipea.circuits.lowering import lower
from ipea.circuits.spectrum import Eigensystem, Reals, diagonalise
from ipea.problems.symmetry import independent_flips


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
    flips = independent_flips(rows ^ columns)
    # On two qubits nothing is saved, and one gate is easier to route.
    if len(flips) == qubits or qubits == 2:
        change = system.vectors.conj().T.astype(complex)
        # A real two-qubit rotation takes two CX, and a reflection three.
        change[0] /= np.linalg.det(change)
        circuit.unitary(change, circuit.qubits)
        return circuit, system.phases

    parities = [qubit for qubit in range(qubits) if qubit not in flips]
    for mover, flip in flips.items():
        for qubit in parities:
            if flip >> qubit & 1:
                circuit.cx(mover, qubit)
    # Row p lists the basis states with parities p, before and after those CX gates.
    start = _combinations([1 << qubit for qubit in parities])[:, np.newaxis]
    before = start ^ _combinations(list(flips.values()))
    after = start ^ _combinations([1 << mover for mover in flips])
    blocks = [diagonalise(matrix[np.ix_(states, states)]) for states in before]
    phases, change = np.zeros(size), np.zeros_like(matrix)
    for states, block in zip(after, blocks, strict=True):
        phases[states] = block.phases
        change[np.ix_(states, states)] = block.vectors.conj().T
    if len(flips) == 1:
        turns = [change[np.ix_(states, states)] for states in after]
        circuit.append(UCGate(turns, up_to_diagonal=True, mux_simp=False), [*flips, *parities])
        return lower(circuit), phases
    if flips:
        circuit.unitary(change[np.ix_(after.ravel(), after.ravel())], [*flips, *parities])
    return circuit, phases


def _combinations(masks: list[int]) -> NDArray[np.intp]:
    """The XOR of every subset, with the first mask varying fastest."""
    combined = np.zeros(1, dtype=np.intp)
    for mask in masks:
        combined = np.concatenate([combined, combined ^ mask])
    return combined
