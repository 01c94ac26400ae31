import math
import os
import subprocess
import sys

import numpy as np
import pytest
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeNairobiV2, FakeSherbrooke, FakeTorino
from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

from ipea.backends.catalogue import simulator
from ipea.backends.device import Device
from ipea.core.rounds import Circuit
from ipea.errors import InputError
from tests.harness.oracles import h2, ising, oracle, random_state, tangled
from tests.harness.variants import FLIPPED

REP_DELAY = 250e-6
PROBLEMS = {
    "synthesised": lambda: h2(3),
    "repeated": lambda: h2(3, synthesis=False),
    "with swaps": lambda: oracle(
        "circuit", 3, unitary=tangled(3), state=random_state(3, 1), synthesis=False
    ),
    "unrolled": lambda: oracle("circuit", 3, unitary=tangled(4), state="0110", synthesis=False),
}


@pytest.fixture(scope="module")
def nairobi():
    snapshot = FakeNairobiV2()
    return Device(snapshot.target, REP_DELAY), AerSimulator.from_backend(snapshot)


def chances(simulator, circuits, shots):
    options = {"shots": shots, "seed_simulator": 1, "max_parallel_threads": 1}
    result = simulator.run(circuits, **options).result()
    return [result.get_counts(index).get("1", 0) / shots for index in range(len(circuits))]


def used_qubits(circuit):
    return {circuit.find_bit(qubit).index for gate in circuit for qubit in gate.qubits}


def edit(target, name, qubits, error):
    duration = target[name][qubits].duration
    target.update_instruction_properties(name, qubits, InstructionProperties(duration, error))


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_circuit_sent_is_right_without_noise(nairobi, name):
    made, rounds = (
        PROBLEMS[name](),
        [Circuit.of_bit(1, 0.1, 1), Circuit.of_bit(3, 0.1, 1), Circuit.of_bit(3, 0.35, 1)],
    )
    circuits = [nairobi[0].circuit(made, asked) for asked in rounds]
    expected = [
        0.5 - (made.signal(asked.power) * np.exp(-2j * np.pi * asked.feedback)).real / 2
        for asked in rounds
    ]
    assert chances(AerSimulator(), circuits, 40_000) == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_fringe_has_the_statistics_of_stock_aer(nairobi, name):
    (device, stock), made = nairobi, PROBLEMS[name]()
    rounds = [Circuit.of_bit(k, feedback, 1) for k in (1, 2) for feedback in (0.1, 0.35)]
    found = chances(stock, [device.circuit(made, asked) for asked in rounds], 100_000)
    expected = [device.fringe(made, asked.power).chance(asked.feedback) for asked in rounds]
    assert found == pytest.approx(expected, abs=4 * 0.5 / math.sqrt(100_000))


def test_q_is_the_contrast_that_stock_aer_loses(nairobi):
    (device, stock), made = nairobi, oracle("phase", 2, phase=0.3)
    circuits = [device.circuit(made, Circuit.of_bit(2, feedback, 1)) for feedback in (0.6, 0.1)]
    trough, peak = chances(stock, circuits, 200_000)
    assert device.compile(made, 2).q == pytest.approx(1 - (peak - trough), abs=0.003)


def test_q_from_fidelities_is_close_to_simulation(nairobi, monkeypatch):
    simulated = nairobi[0].compile(h2(3), 4).q
    monkeypatch.setattr("ipea.backends.device._MAX_WORK_FOR_Q", 0)
    assert 0 < abs(nairobi[0].compile(h2(3), 4).q - simulated) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("snapshot", [FakeTorino, FakeSherbrooke])
def test_circuits_are_in_the_devices_gates_and_priced_as_sent(snapshot):
    target = snapshot().target
    device = Device(target, REP_DELAY)
    for name in ("synthesised", "with swaps"):
        made = PROBLEMS[name]()
        device.check(made)
        circuit, compiled = (
            device.circuit(made, Circuit.of_bit(3, 0.25, 1)),
            device.compile(made, 4),
        )
        validate_isa_circuits([circuit], target)
        assert [(register.name, register.size) for register in circuit.cregs] == [("c", 1)]
        assert not circuit.parameters
        assert len(used_qubits(circuit)) == made.problem.qubits + 1
        assert compiled.two_qubit_gates == circuit.num_nonlocal_gates()
        reset = compiled.seconds - REP_DELAY - circuit.estimate_duration(target)
        assert reset == pytest.approx(max(gate.duration for gate in target["reset"].values()))


def test_h2_takes_at_most_13_cz_on_torino():
    assert simulator("fake_torino").compile(h2(5), 16).two_qubit_gates <= 13


@pytest.mark.parametrize("fault", ["dead link", "unknown link", "dead qubit", "bad readout"])
def test_faults_on_the_favourite_qubits_are_avoided(fault):
    target, asked = FakeNairobiV2().target, Circuit.of_bit(1, 0.0, 1)
    before = Device(target, REP_DELAY).circuit(oracle("phase", 1, phase=0.3), asked)
    pair = tuple(used_qubits(before))
    measured = before.find_bit(before[-1].qubits[0]).index
    if fault.endswith("link"):
        for direction in (pair, pair[::-1]):
            edit(target, "cx", direction, 1.0 if fault == "dead link" else None)
    else:
        edit(
            target,
            *(("sx", (measured,), 1.0) if fault == "dead qubit" else ("measure", (measured,), 0.2)),
        )
    after = Device(target, REP_DELAY).circuit(oracle("phase", 1, phase=0.3), asked)
    if fault == "bad readout":
        assert after.find_bit(after[-1].qubits[0]).index != measured
    else:
        assert used_qubits(after) != set(pair)


def test_a_dead_link_narrows_the_device():
    target, made = FakeManilaV2().target, oracle("hamiltonian", 1, terms=ising(3))
    Device(target, REP_DELAY).check(made)
    for pair in ((1, 2), (2, 1)):
        edit(target, "cx", pair, 1.0)
    with pytest.raises(InputError) as caught:
        Device(target, REP_DELAY).check(made)
    assert (caught.value.code, caught.value.details) == ("too_wide", {"max_qubits": 2})


def test_deep_powers_lose_their_signal_without_being_written_out():
    fake, made = simulator("fake_torino"), h2(36, synthesis=False, trotter_steps=2)
    fake.check(made)
    q = [fake.compile(made, 2 ** (k - 1)).q for k in (2, 4, 6, 36)]
    assert q[0] < q[1] < q[2] < 0.99 < q[3] < 1
    assert fake.sample(made, Circuit.of_bit(36, 0.0, 10**5), 0.0, 1) == pytest.approx(
        50_000, abs=1000
    )
    with pytest.raises(InputError, match=r"allow problem\.synthesis") as caught:
        fake.device.check(made)
    assert caught.value.code == "too_deep"


@pytest.mark.slow
def test_a_problem_too_wide_to_simulate_still_has_a_price_on_the_device():
    fake, made = simulator("fake_torino"), oracle("hamiltonian", 2, terms=ising(20))
    with pytest.raises(InputError) as caught:
        fake.check(made)
    assert caught.value.code == "too_wide"
    fake.device.check(made)
    assert 0.5 < fake.device.compile(made, 2).q < 1


@pytest.mark.slow
def test_another_process_gets_the_same_circuits_and_counts():
    script = """
from ipea.backends.catalogue import simulator
from ipea.core.rounds import Circuit
from tests.harness.oracles import h2
found = []
for name in ("model", "aer", "fake_torino"):
    for made in (h2(4), h2(4, synthesis=False)):
        for k in POWERS:
            backend = simulator(name)
            ones = backend.sample(made, Circuit.of_bit(k, 0.2, 10**5), 0.1, 7)
            found.append(repr((name, k, backend.compile(made, 2 ** (k - 1)), ones)))
"""
    here = {"POWERS": (1, 4)}
    exec(script, here)
    there = subprocess.run(
        [sys.executable, "-c", f"POWERS = (4, 1){script}print(sorted(found))"],
        env={**os.environ, "PYTHONHASHSEED": "123", "PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert there.stdout.strip() == str(sorted(here["found"]))


def test_a_flipped_circuit_is_routed_apart_and_its_fringe_agrees_with_aer(nairobi):
    (device, aer), made, shots = nairobi, h2(3), 10_000
    plain = device.circuit(made, Circuit(2, 0.2, shots))
    flipped = [device.circuit(made, Circuit(2, at, shots, variant=FLIPPED)) for at in (0.2, 0.45)]
    assert flipped[0] != plain
    fringe = device.fringe(made, 2, FLIPPED)
    # This allows four standard deviations of the shot noise.
    expected = pytest.approx([fringe.chance(0.2), fringe.chance(0.45)], abs=2 / math.sqrt(shots))
    assert chances(aer, flipped, shots) == expected
