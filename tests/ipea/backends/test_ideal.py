import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from ipea.backends.catalogue import simulator
from ipea.backends.ideal import gate_by_gate
from ipea.core.rounds import Circuit
from ipea.errors import InputError
from tests.harness.oracles import exact_signal, h2, ising, oracle, random_state, tangled

MODEL, AER = simulator("model"), simulator("aer")
both = pytest.mark.parametrize("backend", [MODEL, AER], ids=["model", "aer"])


def refusal(backend, made):
    with pytest.raises(InputError) as caught:
        backend.check(made)
    return caught.value


@both
def test_every_six_bit_phase_is_read_without_error(backend):
    for numerator in range(64):
        made, feedback, read = oracle("phase", 6, phase=numerator / 64), 0.0, 0
        for k in range(6, 0, -1):
            ones = backend.sample(made, Circuit.of_bit(k, feedback, 1000), 0.0, k)
            assert ones in (0, 1000)
            read |= (ones // 1000) << 6 - k
            feedback = feedback / 2 + ones / 4000
        assert read == numerator


@both
@pytest.mark.parametrize(("k", "feedback", "q"), [(1, 0.0, 0.0), (2, 0.1, 0.3), (4, 0.8, 0.9)])
def test_ten_million_shots_of_a_mixture_follow_the_papers_formula(backend, k, feedback, q):
    phases, weights = np.array([0.95, 0.85, 0.55, 0.1]), np.array([0.4, 0.3, 0.3, 0])
    made = oracle("matrix", 4, matrix=np.diag(np.exp(2j * np.pi * phases)), state=weights**0.5)
    chance = weights @ (0.5 - (1 - q) / 2 * np.cos(2 * np.pi * (2 ** (k - 1) * phases - feedback)))
    ones = backend.sample(made, Circuit.of_bit(k, feedback, 10**7), q, 5)
    assert ones / 10**7 == pytest.approx(chance, abs=5 * 0.5 / math.sqrt(10**7))


@both
def test_the_seed_alone_decides_the_draw(backend):
    draws = [backend.sample(h2(4), Circuit.of_bit(2, 0.1, 10**6), 0.2, seed) for seed in (1, 1, 2)]
    assert draws[0] == draws[1] != draws[2]


@pytest.mark.parametrize(("qubits", "bits"), [(2, 40), (7, 20)])
def test_aer_squares_its_way_to_deep_powers(qubits, bits):
    state = random_state(qubits, 1)
    made = oracle("circuit", bits, unitary=tangled(qubits), state=state, synthesis=False)
    AER.check(made)
    assert AER.signal(made, 4) == pytest.approx(exact_signal(tangled(qubits), state, 3))
    assert AER.signal(made, 2 ** (bits - 1)) == pytest.approx(
        MODEL.signal(made, 2 ** (bits - 1)), abs=0.01
    )


def test_aer_runs_what_is_too_wide_for_the_model():
    made = oracle("circuit", 2, unitary=tangled(12))
    assert refusal(MODEL, made).code == "too_large"
    AER.check(made)
    twice = Statevector(tangled(12).compose(tangled(12)))
    assert AER.signal(made, 2) == pytest.approx(twice.data[0])


@pytest.mark.parametrize("synthesis", [True, False])
def test_aer_agrees_with_the_model_on_four_qubit_h2(shared_data, synthesis):
    terms = (shared_data / "openfermion" / "H2_sto-3g_singlet_0.7414.jw.txt").read_text()
    made = oracle("hamiltonian", 12, terms=terms, state="0011", synthesis=synthesis)
    AER.check(made)
    for k in (1, 7, 12):
        assert gate_by_gate(made, 2 ** (k - 1)) == pytest.approx(
            MODEL.signal(made, 2 ** (k - 1)), abs=1e-8
        )


def test_aer_refuses_depth_and_says_how_many_bits_fit():
    error = refusal(AER, oracle("circuit", 30, unitary=tangled(12)))
    assert (error.field, error.code) == ("bits", "too_deep")
    assert "problem.powers" in error.message
    most = error.details["max_bits"]
    AER.check(oracle("circuit", most, unitary=tangled(12)))
    assert refusal(AER, oracle("circuit", most + 1, unitary=tangled(12))).code == "too_deep"


def test_aer_refuses_width():
    error = refusal(AER, oracle("hamiltonian", 2, terms=ising(30)))
    assert (error.field, error.code) == ("problem", "too_wide")


@both
def test_gates_are_counted_without_a_calibration(backend):
    compiled = backend.compile(h2(5), 16)
    assert (compiled.two_qubit_gates, compiled.q, compiled.seconds) == (6, None, None)


@pytest.mark.slow
def test_counting_is_refused_before_a_huge_circuit_is_built():
    circuit = QuantumCircuit(30)
    for index in range(20_000):
        circuit.ccx(index % 28, index % 28 + 1, index % 28 + 2)
    with pytest.raises(InputError, match="oracle_calls"):
        MODEL.compile(oracle("circuit", 1, unitary=circuit), 1)
