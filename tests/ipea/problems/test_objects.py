import json
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.circuit import library as gates
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import (
    Operator,
    Pauli,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    random_clifford,
    random_statevector,
    random_unitary,
)

from ipea.errors import InputError
from ipea.problems.objects import to_plain
from ipea.spec.job import JobSpec
from tests.harness.problems import read


def sent(kind, **fields):
    """The problem as the service reads it."""
    return read(kind, **json.loads(json.dumps(to_plain(fields), allow_nan=False)))


def assert_same(found, expected):
    np.testing.assert_allclose(Operator(found).data, Operator(expected).data, atol=1e-10, rtol=0)


def holding(operation, width=None):
    circuit = QuantumCircuit(width or operation.num_qubits, global_phase=0.37)
    circuit.append(operation, range(operation.num_qubits)[::-1])
    return circuit


def test_the_identity_keeps_its_global_phase():
    assert_same(sent("circuit", unitary=QuantumCircuit(1, global_phase=np.pi)).unitary, -np.eye(2))


@pytest.mark.parametrize("seed", range(5))
def test_random_circuits_arrive_exactly(seed):
    circuit = random_circuit(4, 8, max_operands=4, seed=seed)
    circuit.global_phase = seed
    assert_same(sent("circuit", unitary=circuit).unitary, circuit)


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize(
    "operation",
    [
        holding(gates.SXGate()).to_gate(),
        holding(gates.ECRGate()).to_instruction(),
        holding(gates.HGate()).to_gate().control(2, ctrl_state=1, annotated=False),
        holding(gates.SwapGate()).to_gate().control(1, annotated=True).power(3, annotated=True),
        gates.GlobalPhaseGate(0.5),
        gates.CXGate(ctrl_state=0),
        gates.MCXGate(4),
        gates.QFTGate(3),
        gates.PermutationGate([2, 0, 1]),
        gates.DiagonalGate(np.exp(1j * np.arange(1, 5))),
        gates.PauliEvolutionGate(SparsePauliOp(["II", "XZ"], [0.3, 0.4]), 1.1),
        gates.HamiltonianGate(SparsePauliOp(["II", "XZ", "ZI"], [0.3, 0.4, 1]).to_matrix(), 1.1),
        gates.UnitaryGate(gates.RXXGate(1e-5).to_matrix()),
        *(gates.UnitaryGate(random_unitary(size, seed=size)) for size in (2, 4, 8)),
        gates.RZGate(np.pi / 3 + 9e-10),
        random_clifford(2, seed=1),
        QuantumCircuit(1, name="x").to_gate(),
    ],
    ids=lambda operation: type(operation).__name__,
)
def test_a_phase_inside_a_gate_is_carried(operation):
    circuit = holding(operation, max(operation.num_qubits, 1))
    problem = sent("circuit", unitary=circuit, state="0" * circuit.num_qubits)
    assert_same(problem.unitary, circuit)
    assert problem.warnings == ()


@pytest.mark.parametrize("gate", [gates.TGate(), gates.CXGate(), gates.RZGate(0.3)])
def test_a_gate_serves_as_a_circuit(gate):
    assert_same(sent("circuit", unitary=gate).unitary, gate)


@pytest.mark.parametrize("moving", [{"optimization_level": 2}, {"initial_layout": [1, 0]}])
@pytest.mark.parametrize("field", ["unitary", "state"])
def test_a_circuit_whose_qubits_the_transpiler_moved_is_refused(field, moving):
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.swap(0, 1)
    settings = {"basis_gates": ["x", "cx"], "optimization_level": 0, "seed_transpiler": 1}
    moved = transpile(circuit, **settings | moving)
    assert Operator(moved) != Operator(circuit)
    with pytest.raises(InputError, match=f"{field}: was transpiled"):
        to_plain({field: moved})
    assert_same(sent("circuit", unitary=QuantumCircuit(2).compose(moved)).unitary, moved)
    unmoved = transpile(circuit, initial_layout=[0, 1], **settings)
    assert_same(sent("circuit", unitary=unmoved).unitary, circuit)


def test_each_power_carries_its_own_phase():
    unitary = holding(gates.TGate())
    powers = tuple(unitary.power(2**k) for k in range(3))
    problem = sent("circuit", unitary=unitary, powers=powers, state="1")
    for found, expected in zip(problem.powers, powers, strict=True):
        assert_same(found, expected)
    assert problem.warnings == ()


def test_states_and_matrices():
    operator, vector = random_unitary(4, seed=1), random_statevector(4, seed=2)
    for matrix, state in ((operator, vector), (operator.data, vector.data)):
        problem = sent("matrix", matrix=matrix, state=state)
        np.testing.assert_allclose(problem.matrix, operator.data, atol=1e-14)
        np.testing.assert_allclose(problem.state, vector.data, atol=1e-15)
    circuit = QuantumCircuit(2)
    circuit.initialize(vector)
    assert Statevector(sent("matrix", matrix=operator, state=circuit).state) == vector


def test_pauli_operators():
    operator = SparsePauliOp(["XZI", "-IIY", "III"], [1 / 3, 0.1, 2])
    for terms in (operator, SparseObservable(operator), operator.to_list()):
        problem = sent("hamiltonian", terms=terms)
        assert (problem.constant, problem.terms) == (2, (("IIY", -0.1), ("XZI", 1 / 3)))
    assert sent("hamiltonian", terms=Pauli("-XZ")).terms == (("XZ", -1),)


def test_numbers_become_pythons_own():
    given = [np.int64(3), np.float32(0.5), np.True_, np.str_("a"), np.array(2.5), 1 + 2j]
    given += [Decimal("0.1"), Decimal("12345678901234567890123"), Fraction(1, 4), (1, range(2))]
    expected = [3, 0.5, True, "a", 2.5, [1.0, 2.0], 0.1, 12345678901234567890123, 0.25, [1, [0, 1]]]
    assert repr(to_plain({"values": given})["values"]) == repr(expected)


def test_a_spec_becomes_the_fields_that_were_given():
    job = {"problem": {"kind": "phase", "phase": 0.5}, "bits": 2, "budget": 9}
    assert to_plain(JobSpec.read(job)) == job


@pytest.mark.parametrize("budget", [np.float32("nan"), Decimal("sNaN"), Decimal("1e999999")])
def test_numbers_that_are_not_finite_are_left_for_the_spec(budget):
    job = to_plain({"problem": {"kind": "phase", "phase": 0.5}, "bits": 2, "budget": budget})
    with pytest.raises(InputError, match=r"budget: .* not (nan|inf)"):
        JobSpec.read(job)


def conditional():
    circuit = QuantumCircuit(1, 1)
    with circuit.if_test((0, 1)):
        circuit.x(0)
    return circuit


@pytest.mark.parametrize(
    ("problem", "field", "cause"),
    [
        ({"unitary": holding(gates.RZGate(Parameter("θ")))}, "unitary", "free parameters (θ)"),
        ({"powers": [QuantumCircuit(1), conditional()]}, "powers[1]", "'if_else'"),
        ({"unitary": holding(Gate("magic", 1, []))}, "unitary", "no definition"),
        ({"terms": SparsePauliOp("X") * Parameter("g")}, "terms", "free parameters (g)"),
        ({"terms": SparsePauliOp("XZ"), "qubit_order": "left_to_right"}, "qubit_order", "qiskit"),
        ({"unitary": holding(gates.UnitaryGate(np.eye(256)))}, "unitary", "limit"),
        ({"unitary": Operator(np.eye(2))}, "unitary", "not Operator, which goes in matrix"),
        ({"matrix": QuantumCircuit(1)}, "matrix", "which goes in unitary"),
        ({"state": SparsePauliOp("Z")}, "state", "Statevector or QuantumCircuit"),
        ({"terms": random_clifford(1, seed=1)}, "terms", "not Clifford"),
        ({"terms": {1, 2}}, "terms", "cannot be a set"),
    ],
)
def test_what_cannot_be_sent_is_refused_by_field(problem, field, cause):
    with pytest.raises(InputError) as caught:
        to_plain({"problem": problem})
    assert caught.value.field == f"problem.{field}"
    assert cause in caught.value.message


def test_a_job_that_holds_itself_is_refused():
    job = {}
    job["problem"] = job
    with pytest.raises(InputError, match="nested"):
        to_plain(job)
