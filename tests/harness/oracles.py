"""Oracles from a problem's fields, and independent answers to compare them with."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_unitary
from scipy.linalg import expm

from ipea.encodings.registry import encode
from ipea.problems.objects import to_plain
from ipea.problems.reading import read_problem
from ipea.spec.job import JobSpec
from tests.harness.jobs import H2_TERMS


def oracle(kind, bits, **fields):
    job = to_plain({"problem": {"kind": kind, **fields}, "bits": bits, "budget": 1})
    return encode(read_problem(JobSpec.read(job).problem, bits), bits)


def h2(bits, **fields):
    return oracle("hamiltonian", bits, terms=H2_TERMS, state="01", **fields)


def codes(made):
    return [warning.code for warning in made.warnings]


def dominant_phase(made):
    return made.spectrum.phases[made.spectrum.weights.argmax()]


def random_terms(qubits, count, seed):
    rng = np.random.default_rng(seed)
    return [["".join(rng.choice(list("IXYZ"), qubits)), rng.normal()] for _ in range(count)]


def ising(qubits):
    def label(letters, at):
        return "I" * at + letters + "I" * (qubits - at - len(letters))

    couplings = [[label("ZZ", at), 1.0] for at in range(qubits - 1)]
    return couplings + [[label("X", at), 0.7] for at in range(qubits)]


def dense(terms):
    return SparsePauliOp.from_list(terms).to_matrix()


def random_state(qubits, seed):
    return random_unitary(2**qubits, seed=seed).data[:, 0]


def tangled(qubits):
    """A circuit with a global phase, conjugated gates, and every pair of qubits interacting."""
    circuit = QuantumCircuit(qubits, global_phase=0.4)
    for qubit in range(qubits):
        other = (qubit + 1) % qubits
        circuit.h(qubit)
        circuit.cx(qubit, other)
        circuit.rz(0.7 + qubit, other)
        circuit.cx(qubit, other)
        circuit.h(qubit)
        circuit.ry(0.3, other)
    return circuit


def exact_signal(unitary, state, k):
    """⟨ψ|U^(2^(k-1))|ψ⟩ by plain multiplication."""
    vector = (Statevector.from_label(state) if isinstance(state, str) else Statevector(state)).data
    return np.vdot(vector, np.linalg.matrix_power(Operator(unitary).data, 2 ** (k - 1)) @ vector)


def evolution(terms, time):
    """exp(-iHt) without H's constant."""
    matrix = dense(terms)
    return expm(-1j * time * (matrix - np.trace(matrix) / len(matrix) * np.eye(len(matrix))))
