"""Exported circuits, loaded by Qiskit's own reader, against plain linear algebra."""

import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Operator, Statevector

import ipea
from ipea.circuits import program
from ipea.core.rounds import Circuit
from ipea.engine.export import of_round
from tests.harness.jobs import h2_job, phase_job
from tests.harness.oracles import h2, oracle, random_state, tangled

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:qiskit_qasm3_import")


def chance_of_one(text):
    circuit = qasm3.loads(text)
    [measured] = [step.qubits[0] for step in circuit if step.name == "measure"]
    place = circuit.find_bit(measured).index
    return Statevector(circuit.remove_final_measurements(False)).probabilities([place])[1]


def expected(signal, feedback):
    return 0.5 - (signal * np.exp(-2j * np.pi * feedback)).real / 2


@pytest.mark.slow
@pytest.mark.parametrize("most_flat", [20_000, 1])
@pytest.mark.parametrize("fields", [{}, {"synthesis": False}, {"powers": True}])
def test_a_circuit_problem_at_any_power(fields, most_flat, monkeypatch):
    monkeypatch.setattr(program, "_MOST_FLAT_GATES", most_flat)
    unitary, state = tangled(2), random_state(2, 1)
    if "powers" in fields:
        fields = {"powers": [unitary.repeat(n).decompose() for n in (1, 2, 4, 8)]}
    made = oracle("circuit", 4, unitary=unitary, state=state, **fields)
    for text in of_round(made, (Circuit(1, 0.0, 1), Circuit(7, 0.3, 1)), 1):
        raised = np.linalg.matrix_power(Operator(unitary).data, text.power)
        signal = np.vdot(state, raised @ state)
        assert chance_of_one(text.qasm) == pytest.approx(expected(signal, text.feedback), abs=1e-8)


@pytest.mark.slow
def test_an_odd_number_of_trotter_steps():
    made = h2(4, synthesis=False, trotter_steps=3)
    for text in of_round(made, (Circuit(1, 0.1, 1), Circuit(5, 0.7, 1)), 1):
        chance = expected(made.signal(text.power), text.feedback)
        assert chance_of_one(text.qasm) == pytest.approx(chance, abs=1e-8)


def test_the_circuits_of_a_run_give_its_counts():
    job = h2_job(bits=4, noise=None, strategy="manual", shots=10**6, budget=10**8)
    run = ipea.run(job)
    for ran, text in zip(run.iterations, ipea.export_circuits(job, run), strict=True):
        assert (text.round, text.power, text.shots) == (ran.round, ran.power, ran.shots)
        assert chance_of_one(text.qasm) == pytest.approx(ran.ones / ran.shots, abs=0.003)
    with pytest.raises(ipea.InputError, match="another problem"):
        ipea.export_circuits(phase_job(), run)


def test_a_plan_has_one_for_each_power_and_stays_short():
    job = h2_job(bits=20, backend="model", budget=10**9)
    job["problem"] |= {"synthesis": False}
    texts = ipea.export_circuits(job)
    assert [text.power for text in texts] == [2**k for k in range(20)]
    assert len(texts[-1].qasm) < 50_000
    assert ipea.export_circuits(job, power=4) == [texts[2]]
    with pytest.raises(ipea.InputError, match="power"):
        ipea.export_circuits(job, power=3)
