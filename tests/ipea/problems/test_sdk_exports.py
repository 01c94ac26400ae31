"""Circuits as other SDKs write them. `benchmarks.sdk_circuits --record` made the sample."""

import json
import math

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.quantum_info import Operator

from ipea.problems.objects import to_plain
from tests.harness.exports import SAMPLE, verdict
from tests.harness.problems import read, refusal, warning_codes

EXPORTS = [json.loads(line) for line in SAMPLE.read_text().splitlines()]
TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
BRAKET = "OPENQASM 3.0;\nbit[2] b;\nqubit[2] q;\n"


def reading(text, state):
    """The phase of a basis state that is an eigenstate, and the warnings."""
    problem = read("circuit", unitary=text, state=state)
    entry = Operator(problem.unitary).data[int(state, 2), int(state, 2)]
    assert abs(entry) == pytest.approx(1)
    return pytest.approx(np.angle(entry) / math.tau % 1, abs=1e-6), warning_codes(problem)


@pytest.mark.parametrize("export", EXPORTS, ids=lambda export: export["sdk"])
def test_a_recorded_export_means_what_its_sdk_meant(export):
    assert verdict(export) == export["verdict"]
    assert export["verdict"] not in ("wrong", "refused")


def test_brakets_names_and_final_measurements():
    text = BRAKET + "cnot q[0], q[1];\nrz(0.7) q[1];\ncnot q[0], q[1];\nb[0] = measure q[0];"
    assert reading(text, "01") == (0.055704, ["measurements_dropped"])


def test_brakets_matrix_gate_has_its_first_qubit_highest():
    rows = "[1.0, 0, 0, 0], [0, 1.0im, 0, 0], [0, 0, -0.6 - 0.8im, 0], [0, 0, 0, 1.0]"
    text = BRAKET + f"#pragma braket unitary([{rows}]) q[0], q[1]"
    assert reading(text, "10") == (0.25, [])
    assert reading(text, "01") == (0.647584, [])


def test_brakets_verbatim_box_and_result_types():
    text = "OPENQASM 3.0;\n#pragma braket verbatim\nbox{\nv $0;\nv $0;\nx $0;\nsi $0;\n}\n"
    assert reading(text, "1") == (0.75, [])
    assert reading(text + "#pragma braket result state_vector", "1")[1] == ["measurements_dropped"]


@pytest.mark.parametrize("wires", ["", "q[0]"])
def test_pennylanes_gphase_has_the_other_sign(wires):
    body = f"qreg q[1];\nrz({0.6 * math.pi}) q[0];\ngphase({-0.3 * math.pi}) {wires};"
    assert reading(TWO + body, "1") == (0.3, ["gphase_convention"])


def test_gphase_keeps_version_3s_sign_elsewhere():
    assert reading("qubit q; gphase(pi/2);", "0") == (0.25, [])
    assert reading("qreg q[1]; gphase(pi/2);", "0") == (0.25, ["gphase_convention"])


def test_cirqs_header_brings_a_warning_unless_the_circuit_is_a_state():
    text = f"// Generated from Cirq v1.7.0\n\n{TWO}qreg q[1];\nrz(pi*0.4774648293) q[0];"
    assert reading(text, "1") == (0.119366, ["phase_may_be_lost"])
    assert warning_codes(read("circuit", unitary="qubit q;", state=text)) == []


def test_quantinuums_gates():
    text = 'OPENQASM 2.0;\ninclude "hqslib1.inc";\nqreg q[2];\n'
    text += "U1q(pi, 0) q[0]; U1q(pi, pi/4) q[0]; ZZ q[0], q[1]; Rxxyyzz(0, 0, pi/4) q[0], q[1];"
    assert reading(text, "11") == (1 / 2 + 1 / 8 - 1 / 8 - 1 / 16, ["phase_may_be_lost"])


@pytest.mark.parametrize("call", ["U(0, 0, pi/2)", "u3(0, 0, pi/2)", "u2(0, pi) q; h q; s"])
def test_u_in_version_3_has_qiskits_phase_and_a_warning(call):
    assert reading(f"{THREE}qubit q; {call} q;", "1") == (0.25, ["u_convention"])
    assert reading(f"{TWO}qreg q[1]; {call} q;", "1") == (0.25, [])


def test_u_needs_no_warning_where_qiskit_is_known_to_have_written_it():
    circuit = QuantumCircuit(1)
    circuit.r(0.3, 0.4, 0)
    circuit.u(0.1, 0.2, 0.3, 0)
    sent = to_plain({"unitary": qasm3.loads(THREE + "qubit q; u3(1, 2, 3) q;")})["unitary"]
    for text in (qasm3.dumps(circuit), sent):
        assert warning_codes(read("circuit", unitary=text, state="0")) == []


def test_a_quantum_circuits_final_measurements_are_dropped():
    circuit = QuantumCircuit(2)
    circuit.t(0)
    circuit.measure_all()
    text = to_plain({"unitary": circuit})["unitary"]
    assert reading(text, "01") == (0.125, ["measurements_dropped"])


def test_a_measurement_is_final_if_nothing_follows_on_its_own_qubit():
    text = TWO + "qreg q[2]; creg c[2]; t q[0]; measure q[0] -> c[0]; s q[1]; barrier q;"
    assert reading(text, "11") == (0.375, ["measurements_dropped"])


def test_a_root_that_rounding_decides_is_warned_of():
    assert reading("qubit q; pow(0.5) @ p(-pi) q;", "1") == (0.25, ["root_of_minus_one"])
    assert reading("qubit q; pow(0.5) @ z q;", "1") == (0.25, [])


@pytest.mark.parametrize(
    ("declared", "angle", "radians"),
    [
        ("const angle a = -pi/2;", "a", 1.5 * math.pi),
        ("const angle a = 3*pi/2;", "a + a", math.pi),
        ("const angle a = 3*pi/2;", "3 * a", math.pi / 2),
        ("const angle a = pi/2;", "-a", 1.5 * math.pi),
        ("const angle a = -pi;", "a / 2 + 0.5", math.pi / 2 + 0.5),
        ("const float a = -pi/2;", "a", -math.pi / 2),
        ("const uint[2] a = 5;", "a", 1),
        ("const int[4] a = 9;", "a", -7),
        ("const uint[2] a = 3;", "a + 2", 5),
        ("const float[16] a = 0.1;", "100 * a", 9.99755859375),
        ("for uint[1] a in [2:3]", "a", 1),
    ],
)
def test_numbers_have_their_declared_types(declared, angle, radians):
    phase, _ = reading(f"OPENQASM 3; qubit q; {declared} rz({angle}) q;", "0")
    assert phase == -radians / 2 / math.tau % 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("qreg a[1]; qreg b[2]; cx a,b;", "different sizes"),
        ("qubit[1] a; qubit[2] b; cx a, b;", "different sizes"),
        (BRAKET + "#pragma braket noise bit_flip(0.1) q[0]", "line 4: 'braket noise bit_flip"),
        (BRAKET + "pragma vendor flip q[0]", "'vendor flip q[0]' is not understood"),
        (BRAKET + "#pragma braket result probability all; x q;", "not understood"),
        (BRAKET + "#pragma braket unitary([[1, 0], [0, 2]]) q[0]", "not unitary"),
        (BRAKET + "#pragma braket unitary([[0, 1], [1, 0]]) q[0], q[1]", "acts on 1"),
        (BRAKET + "#pragma braket unitary([[0, 1], [1, 0]]) q[0] x q[1]", "expected a qubit"),
        (BRAKET + "gate g a {\n#pragma braket verbatim\n}", "pragma"),
        (BRAKET + "gate g a { measure a; } inv @ g q[0];", "'measure' is not unitary"),
        (BRAKET + "measure q[0] -> b[0]\nx q[1];", "expected ';'"),
        (TWO + "qreg q[1]; v q[0];", "'v' is not defined"),
        (TWO + "qreg q[1]; U1q(1, 2) q[0];", "'U1q' is not defined"),
        ("qubit q; angle a = 1; rz(a - 2.5) q;", "may or may not wrap"),
        ("qubit q; angle a = 1; rz(a / a) q;", "two angles"),
        ("qubit q; uint[2] a = 3; rz(a + a) q;", "overflows"),
        ("qubit q; uint a = -3;", "cannot hold"),
        ("qubit q; int[10**9] a = 1;", "bits"),
        ("qubit q; rz(-7 % 3) q;", "sign"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(text, cause):
    assert cause in refusal("circuit", unitary=text).message
