"""States and circuits as arrays, where that takes about a second at most."""

from typing import TYPE_CHECKING

import numpy as np

from ipea.circuits.spectrum import MAX_DIMENSION, Amplitudes
from ipea.core.qiskit_loader import load_qiskit
from ipea.problems.forms import Problem

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_MAX_QUBITS = 20
# Work is counted in array entries touched, and a gate costs this much before it touches any.
_GATE_OVERHEAD = 5_000
_MAX_WORK = 2 * 10**8


def affordable_runs(gates: int, entries: int) -> int:
    """How many times `gates` gates may be applied to an array of this size."""
    return _MAX_WORK // (max(gates, 1) * (entries + _GATE_OVERHEAD))


def start_state(problem: Problem) -> Amplitudes | None:
    """The start state's amplitudes, or None if they are too costly."""
    state = problem.state
    if isinstance(state, np.ndarray):
        return state
    if problem.qubits > _MAX_QUBITS:
        return None
    amplitudes = np.zeros(2**problem.qubits, dtype=complex)
    if isinstance(state, str):
        amplitudes[int(state, 2)] = 1
        return amplitudes
    amplitudes[0] = 1
    return evolve(amplitudes, state) if affordable_runs(len(state), len(amplitudes)) else None


def evolve(state: Amplitudes, circuit: "QuantumCircuit") -> Amplitudes:
    load_qiskit()
    from qiskit.quantum_info import Statevector

    return np.asarray(Statevector(state).evolve(circuit).data)


def has_matrix(circuit: "QuantumCircuit") -> bool:
    dimension = 2**circuit.num_qubits
    return dimension <= MAX_DIMENSION and affordable_runs(len(circuit), dimension**2) > 0


def matrix_of(circuit: "QuantumCircuit") -> Amplitudes:
    load_qiskit()
    from qiskit.quantum_info import Operator

    return np.asarray(Operator(circuit).data)
