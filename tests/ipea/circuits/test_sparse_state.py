import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from ipea.circuits.hadamard_test import lower
from ipea.circuits.sparse_state import sparse_preparation
from ipea.encodings.base import sparse_preparation_gates
from ipea.simulation.dense import SparseState


def random_state(qubits, count, imaginary=0):
    random = np.random.default_rng([qubits, count])
    amplitudes = random.normal(size=count) + imaginary * random.normal(size=count)
    basis = random.choice(2**qubits, count, replace=False)
    return SparseState.normalised(qubits, basis, amplitudes)


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize(("qubits", "count"), [(1, 2), (3, 1), (3, 8), (6, 5), (9, 30), (7, 128)])
def test_qiskits_simulator_reaches_the_state(qubits, count, imaginary):
    state = random_state(qubits, count, imaginary)
    reached = Statevector(lower(sparse_preparation(state))).data[state.basis]
    phase = np.vdot(reached, state.amplitudes)
    np.testing.assert_allclose(reached * phase, state.amplitudes, atol=1e-10)


@pytest.mark.parametrize(("qubits", "count"), [(7, 8), (12, 100), (40, 20)])
def test_the_gates_follow_the_basis_states_and_not_the_dimension(qubits, count):
    gates = lower(sparse_preparation(random_state(qubits, count))).count_ops()["cx"]
    assert gates < 2 * qubits * count
    assert 0.5 < gates / sparse_preparation_gates(count, qubits) < 2
