from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector

import ipea
from tests.harness.jobs import CHEMICAL_ACCURACY, H2_ENERGY
from tests.harness.relay import hardware_relay
from tests.ibm_standin import StandIn

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name):
    [job] = ipea.load_jobs(EXAMPLES / name)
    return job


def test_h2_is_within_chemical_accuracy():
    result = ipea.run(example("h2.yaml")).result
    low, high = result.energy.interval
    assert abs(result.energy.value - H2_ENERGY) < CHEMICAL_ACCURACY
    assert (low <= H2_ENERGY <= high, result.warnings) == (True, [])


def test_the_phase_is_found_for_less_than_its_budget():
    run = ipea.run(example("phase.json"))
    assert abs(run.result.phase - 0.3) <= 2**-8
    assert run.spent <= 1277


def test_the_circuits_multiply_mod_15_and_prepare_an_eigenstate():
    problem = example("times_7_mod_15.yaml")["problem"]
    assert problem["unitary"] == problem["powers"][0]
    for k, power in enumerate(problem["powers"]):
        images = np.abs(Operator(QuantumCircuit.from_qasm_str(power)).data).argmax(axis=0)
        assert list(images[1:15]) == [x * 7 ** (2**k) % 15 for x in range(1, 15)]
    state = Statevector(QuantumCircuit.from_qasm_str(problem["state"]))
    assert state.data[[1, 7, 4, 13]] == pytest.approx([0.5, -0.5j, -0.5, 0.5j])


def test_multiplying_by_7_gives_a_quarter_with_no_doubling_of_cost():
    run = ipea.run(example("times_7_mod_15.yaml"))
    assert (run.result.phase, run.result.warnings) == (1 / 4, [])
    assert run.plan.unit == "two_qubit_gates"
    assert max(run.plan.per_shot) == run.plan.per_shot[0] <= 5 * min(run.plan.per_shot)


def test_the_first_hardware_job_is_two_short_jobs(tmp_path):
    with (
        StandIn() as ibm,
        hardware_relay(tmp_path, ibm) as relay,
        ipea.Client(relay.url, api_key="") as client,
    ):
        on_the_stand_in = example("first_hardware_job.yaml") | {"backend": "ibm_torino"}
        job = client.wait(client.submit(on_the_stand_in), timeout=200)
    assert (job.result.bits, len(ibm.jobs)) == ("11", 2)
    assert job.spent == float(ibm.bill()) < 5
