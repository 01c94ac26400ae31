import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from qiskit import QuantumCircuit

from ipea.errors import InputError
from tests.harness.oracles import codes, exact_signal, h2, oracle, random_state, tangled


def phase_gates(angle, qubits=1):
    circuit = QuantumCircuit(qubits)
    circuit.p(angle, circuit.qubits)
    return circuit


def test_a_known_phase_is_exact_at_64_bits():
    made = oracle("phase", 64, phase=1e-4 / 3)
    for k in (1, 40, 64):
        turns = float(Fraction(1e-4 / 3) * 2 ** (k - 1) % 1)
        assert made.signal(2 ** (k - 1)) == pytest.approx(np.exp(2j * np.pi * turns), abs=1e-14)


@pytest.mark.parametrize("qubits", [2, 7])
def test_a_circuits_signal_is_that_of_its_matrix(qubits):
    state = random_state(qubits, 3)
    made = oracle("circuit", 5, unitary=tangled(qubits), state=state)
    for k in (1, 5):
        assert made.signal(2 ** (k - 1)) == pytest.approx(
            exact_signal(tangled(qubits), state, k), abs=1e-10
        )


@pytest.mark.slow
def test_a_wide_circuit_has_a_spectrum_when_its_state_has_few_phases():
    made = oracle("circuit", 4, unitary=phase_gates(math.pi / 8, 14), state="0" * 11 + "111")
    assert made.spectrum.phases == pytest.approx([3 / 16])
    assert oracle("circuit", 4, unitary=tangled(14)).spectrum is None
    assert oracle("circuit", 4, unitary=phase_gates(1, 40)).spectrum is None


def test_powers_are_checked_on_the_state():
    powers = [phase_gates(0.7 * 2**power) for power in range(3)]
    problem = {"unitary": powers[0], "state": "1"}
    assert codes(oracle("circuit", 3, powers=powers, **problem)) == []
    backwards = oracle("circuit", 3, powers=powers[::-1], **problem)
    assert codes(backwards) == ["powers_mismatch"]
    assert "powers[0]" in backwards.warnings[0].message
    assert backwards.signal(1) == pytest.approx(np.exp(2.8j))
    assert codes(oracle("circuit", 3, unitary=powers[0], powers=powers[::-1], state="0")) == []


def test_powers_too_wide_to_check_say_so():
    wide = phase_gates(1, 40)
    assert codes(oracle("circuit", 1, unitary=wide, powers=[wide])) == ["powers_unchecked"]


def test_bits_past_double_precision_are_refused_and_those_allowed_are_true():
    # Its eigenvalues are exactly (3 ± 4i)/5.
    problem = {"matrix": [[0.6, -0.8], [0.8, 0.6]], "state": [0.5**0.5, -1j * 0.5**0.5]}
    with pytest.raises(InputError) as caught:
        oracle("matrix", 64, **problem)
    assert (caught.value.field, caught.value.code) == ("bits", "precision_limit")
    most = caught.value.details["max_bits"]
    assert 44 <= most <= 50

    scale = 10**60
    real, imaginary = 6 * scale // 10, 8 * scale // 10
    for _ in range(most - 1):
        real, imaginary = (real**2 - imaginary**2) // scale, 2 * real * imaginary // scale
    error = np.angle(
        oracle("matrix", most, **problem).signal(2 ** (most - 1)) / complex(real, imaginary)
    )
    assert abs(error) < math.pi / 8


def test_a_time_that_leaves_no_digits_is_refused():
    with pytest.raises(InputError, match=r"problem\.time"):
        h2(4, time=1e20)


def test_threads_share_one_computation():
    made, calls = h2(4), []
    with ThreadPoolExecutor(4) as pool:
        found = list(
            pool.map(lambda _: made.cached("key", lambda: calls.append(1) or []), range(40))
        )
    assert calls == [1]
    assert all(one is found[0] for one in found)


@pytest.mark.slow
def test_the_model_and_the_catalogue_do_not_load_qiskit():
    script = """
import sys, ipea
from ipea.backends.catalogue import describe, unpaid_names
for problem in (
    {"kind": "phase", "phase": 0.25},
    {"kind": "matrix", "matrix": [[0, 1], [1, 0]], "state": [0.6, 0.8]},
    {"kind": "hamiltonian", "terms": "Z0 + 0.1 X0X1", "state": "01", "synthesis": False},
):
    ipea.run({"problem": problem, "bits": 4, "budget": 100, "backend": "model"})
list(map(describe, unpaid_names()))
sys.exit("qiskit" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
