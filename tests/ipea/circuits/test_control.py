import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator
from scipy.linalg import block_diag

from ipea.circuits.control import controlled
from ipea.circuits.hadamard_test import lower
from tests.harness.oracles import tangled

GATES = {
    name: gate
    for name, gate in get_standard_gate_name_mapping().items()
    if name not in ("measure", "reset", "delay")
}


def assert_controls(circuit):
    matrix = Operator(circuit).data
    expected = block_diag(np.eye(len(matrix)), matrix)
    assert np.abs(Operator(lower(controlled(circuit))).data - expected).max() < 1e-12


@pytest.mark.parametrize("name", sorted(GATES))
def test_every_standard_gate_keeps_its_phase_under_control(name):
    gate = GATES[name]
    circuit = QuantumCircuit(max(gate.num_qubits, 1), global_phase=0.3)
    angles = [0.4, 1.1, -2.3, 0.9][: len(gate.params)]
    circuit.append(gate.base_class(*angles), range(gate.num_qubits))
    assert_controls(circuit)


@pytest.mark.parametrize("seed", range(40))
def test_gates_left_uncontrolled_really_cancel(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(3)
    for name in rng.choice(["h", "s", "sdg", "t", "x", "cx", "cx", "sx", "sxdg"], 24):
        circuit.append(GATES[name], rng.permutation(3)[: GATES[name].num_qubits].tolist())
    assert_controls(circuit)


def test_only_the_middle_of_a_conjugation_is_controlled():
    made = controlled(tangled(3))
    touching = [gate.name for gate in made if made.qubits[3] in gate.qubits]
    assert touching == ["p", *["crz", "cry"] * 3]


@pytest.mark.parametrize("name", ["rxx", "ryy", "rzz"])
def test_a_two_qubit_rotation_takes_four_cx_under_control(name):
    circuit = QuantumCircuit(2)
    getattr(circuit, name)(0.3, 0, 1)
    assert lower(controlled(circuit)).count_ops()["cx"] == 4


def test_a_tiny_angle_survives_lowering():
    circuit = QuantumCircuit(1)
    circuit.rz(1e-13, 0)
    angles = np.angle(np.diag(Operator(lower(controlled(circuit))).data))
    assert angles[3] - angles[2] == pytest.approx(1e-13, rel=1e-3, abs=0)
