import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, Statevector, random_statevector, random_unitary
from scipy.linalg import block_diag

from ipea.errors import InputError
from ipea.problems.limits import MAX_GATES
from tests.harness.problems import read, refusal, warning_codes

TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\n'
GATES = {
    name: gate.base_class(*[0.4, -1.3, 2.2, 0.9][: len(gate.params)])
    for name, gate in get_standard_gate_name_mapping().items()
    if name not in ("measure", "reset", "delay")
}


def assert_means(text, expected, **fields):
    """Equal entry by entry, so with the global phase."""
    unitary = read("circuit", unitary=text, **fields).unitary
    assert all(instruction.is_standard_gate() for instruction in unitary.data)
    np.testing.assert_allclose(Operator(unitary).data, Operator(expected).data, atol=1e-9)


@pytest.mark.parametrize("name", GATES)
def test_every_gate_as_qiskit_exports_it_keeps_its_phase(name):
    gate = GATES[name]
    circuit = QuantumCircuit(max(gate.num_qubits, 1))
    circuit.append(gate, range(gate.num_qubits)[::-1])
    for exporter in (qasm2, qasm3) if gate.num_qubits else (qasm3,):
        assert_means(exporter.dumps(circuit), circuit)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_circuits_as_qiskit_exports_them(seed):
    circuit = random_circuit(5, 8, max_operands=4, seed=seed)
    circuit.mcx([0, 1, 2, 3], 4)
    circuit.mcp(0.3, [4, 2], 0)
    circuit.cx(1, 3, ctrl_state=0)
    circuit.barrier()
    circuit.delay(8, 0)
    for exporter in (qasm2, qasm3):
        assert_means(exporter.dumps(circuit), circuit)


@pytest.mark.slow
@pytest.mark.parametrize("name", GATES)
def test_modifiers_on_every_gate(name):
    gate = GATES[name]
    matrix = gate.to_matrix()
    idle = np.eye(len(matrix))
    width = gate.num_qubits
    call = f"{name}({', '.join(map(str, gate.params))})"
    for modifiers, controls, expected in [
        ("ctrl @", 1, block_diag(idle, matrix)),
        ("inv @ negctrl @", 1, block_diag(matrix.conj().T, idle)),
        (
            "negctrl @ pow(-3) @ ctrl @",
            2,
            block_diag(idle, np.linalg.matrix_power(matrix, -3), idle, idle),
        ),
    ]:
        qubits = [*range(width, width + controls)[::-1], *range(width)]
        operands = ", ".join(f"q[{qubit}]" for qubit in qubits)
        assert_means(f"qubit[{len(qubits)}] q; {modifiers} {call} {operands};", expected)


@pytest.mark.parametrize(
    "body",
    [
        "pow(0.5) @ z q[0]; pow(1.0/4) @ x q[1]; pow(-0.5) @ swap q[1], q[0];",
        "gate g(a) b, c { gphase(a); ry(2*a) b; cx b, c; } inv @ g(0.3) q[1], q[0];",
        "gate g a { gphase(0.4); sx a; } ctrl @ pow(3) @ g q[1], q[0]; ctrl @ gphase(0.2) q[0];",
        "U(0.1, 0.2, 0.3) q[0]; u3(1, 2, 3) q[1]; u2(τ/3, -π) q[0]; CX q[1], q[0];",
        "phase(0.2) q[0]; cphase(euler) q[0], q[1]; h q; t q[-1];",
    ],
)
def test_hand_written_openqasm_3_agrees_with_qiskits_importer(body):
    assert_means(THREE + body, qasm3.loads(THREE + body))


def test_hand_written_openqasm_2_agrees_with_qiskits_importer():
    text = TWO + (
        "qreg r[2]; qreg w[1]; creg c[2]; /* */ h q; cx q, r; cz w[0], r; // comment\n"
        "rz(-2^2 + 1/2 - 3 - sin(1)*ln(2)/sqrt(3)) q[0]; rx(2^3^-1) r[1]; u0(1) w;\n"
        "c3x q[0], q[1], r[0], w; c4x w, q[0], q[1], r[0], r[1]; rc3x r[0], q[0], q[1], w;"
    )
    legacy = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    assert_means(text, qasm2.loads(text.replace("/* */", ""), custom_instructions=legacy))


def test_loops_and_constants():
    expected = QuantumCircuit(3)
    for at in (2, 1):
        expected.cry(math.pi / 2**at, at, at - 1)
    text = """const int n = 3; qubit[n] q; const float turn = pi;
        for int i in [n - 1:-1:1] { cry(turn / 2**i) q[i], q[i - 1]; }"""
    assert_means(text, expected)


def test_physical_qubits():
    expected = QuantumCircuit(3)
    expected.cx(2, 0)
    assert_means("OPENQASM 3; cx $2, $0;", expected)


def test_a_huge_power_of_a_rotation_is_one_gate():
    unitary = read("circuit", unitary="qubit q; pow(2**40) @ p(0.5) q;").unitary
    assert [(gate.name, gate.params) for gate in unitary.data] == [("p", [2.0**39])]


def test_a_gate_that_only_shares_a_standard_name_is_read_as_written():
    assert_means("gate ecr a, b { cz a, b; } qubit[2] q; ecr q[0], q[1];", np.diag([1, 1, 1, -1]))
    assert_means("gate s a { gphase(pi/2); p(pi/2) a; } qubit q; s q;", np.diag([1j, -1]))


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("gate rz(a) b { u1(a) b; } qreg q[1]; rz(1) q;", "standard_gate_used"),
        ("qubit q; U(pi, 0, pi) q; gphase(-pi/2);", "u_convention"),
        ("gate rv(x, y, z) a { u(1, 2, 3) a; } qreg q[1]; rv(1, 1, 1) q;", "phase_may_be_lost"),
    ],
)
def test_a_doubtful_phase_is_warned_of(text, code):
    assert warning_codes(read("circuit", unitary=text, state="0")) == [code]


def test_an_exported_unitary_gate_is_warned_of():
    circuit = QuantumCircuit(1)
    circuit.unitary(random_unitary(2, seed=1), 0)
    problem = read("circuit", unitary=qasm2.dumps(circuit), state="0")
    assert warning_codes(problem) == ["phase_may_be_lost"]


def test_qiskits_export_of_initialize_is_a_state():
    vector = random_statevector(4, seed=2)
    circuit = QuantumCircuit(2)
    circuit.initialize(vector)
    problem = read("circuit", unitary=TWO, state=qasm2.dumps(circuit))
    assert Statevector(problem.state).equiv(vector)
    assert warning_codes(problem) == []


def test_the_global_phase_multiplies_the_unitary_and_so_its_powers():
    powers = [f"qubit q; p({0.3 * 2**k}) q;" for k in range(4)]
    problem = read("circuit", unitary=powers[0], powers=powers, global_phase=0.7, state="1")
    for circuit, times in zip((problem.unitary, *problem.powers), (1, 1, 2, 4, 8), strict=True):
        expected = np.diag(np.exp(1j * times * np.array([0.7, 1.0])))
        np.testing.assert_allclose(Operator(circuit).data, expected, atol=1e-12)
    assert warning_codes(problem) == []
    assert problem.echo["gates"] == {"p": 1}


def test_a_power_of_another_size_is_refused():
    error = refusal("circuit", unitary=TWO, powers=[TWO, "qubit q;"])
    assert (error.field, error.code) == ("problem.powers[1]", "size_mismatch")


def test_no_file_is_ever_included(tmp_path, monkeypatch):
    for name in ("mine.inc", "qelib1.inc", "stdgates.inc"):
        (tmp_path / name).write_text("gate mine a { U(0,0,1) a; }")
    monkeypatch.chdir(tmp_path)
    for header in (TWO, THREE):
        assert "not defined" in refusal("circuit", unitary=f"{header} mine q[0];").message
        for name in ("mine.inc", tmp_path / "qelib1.inc"):
            error = refusal("circuit", unitary=f'{header} include "{name}";')
            assert error.code == "include_refused"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TWO + "creg c[2]; measure q -> c; x q;", "line 4: acts on a qubit that was measured"),
        (THREE + "bit[2] c;\nc[0] = measure q[0]; cz q[1], q[0];", "line 5: acts on a qubit"),
        (THREE + "bit[2] c = measure q; h q[1];", "'measure' is not unitary"),
        (TWO + "creg c[1]; if (c==1) x q[0];", "'if' is not unitary"),
        (TWO + "reset q[0];", "'reset' is not unitary"),
        (THREE + "input float[64] theta;", "'theta' is a free parameter"),
        (TWO + "h q;\nrz(theta) q[0];", "line 5: 'theta' is a free parameter"),
        (TWO + "opaque magic a; magic q[0];", "'magic' is not defined"),
        (TWO + "gate g a { g a; }", "'g' is not defined"),
        (TWO + "gate g a { } gate g a { }", "defined twice"),
        (TWO + "gate g a { x q[0]; } g q[0];", "'q' is not a qubit"),
        (TWO + "gate output a { x a; } output q;", "keyword"),
        (TWO + "x q[2];", "no qubit 2"),
        (TWO + "cx q[0], q[0];", "same qubit twice"),
        (TWO + "cx q[0];", "acts on 2"),
        (TWO + "qreg r[3]; cx q, r;", "different sizes"),
        (TWO + "qreg q[3];", "declared twice"),
        (TWO + "rz(0,5) q[0];", "decimal comma"),
        (TWO + "rz(1/0) q[0];", "division by zero"),
        (TWO + "rz(9^9^9) q[0];", "range"),
        (TWO + "rz(1e999) q[0];", "angle must be"),
        (TWO + "rz(1j) q[0];", "angle must be"),
        (THREE + "rz(1/2) q[0];", "write 1.0"),
        (THREE + "rz(2^2) q[0];", "write **"),
        (THREE + "x $0;", "'$0' is not a qubit"),
        (THREE + "def f() { }", "not supported"),
        (TWO + "barrier q\nx q[0];", "expected ';'"),
        (TWO + "x q[0]\nh q[0];", "line 5: expected ';'"),
        (TWO + "x q[0];\n...\nh q[0];", "shortened"),
        (TWO + "gate g a { x a;", "copy all of it"),
        (TWO + "/* x q[0];", "close this comment"),
        ("OPENQASM 4;", "version"),
        ("", "declares no qubits"),
    ],
)
def test_bad_circuits_are_refused_with_the_cause(text, cause):
    error = refusal("circuit", unitary=text)
    assert error.field == "problem.unitary"
    assert cause in error.message


def doubling(levels, innermost="x a;"):
    gates = [f"gate g{n + 1} a {{ g{n} a; g{n} a; }}" for n in range(levels)]
    return f"qubit q; gate g0 a {{ {innermost} }} {' '.join(gates)} g{levels} q;"


@pytest.mark.parametrize(
    "text",
    [
        doubling(35),
        doubling(35, innermost=""),
        doubling(100),
        "qreg q[4000000000];",
        "x $128;",
        "qubit q; pow(1e18) @ h q;",
        "qubit q; pow(300) @ pow(300) @ h q;",
        "qubit q; for i in [0:10**15] { }",
        "qubit[20] q; ctrl(19) @ x " + ", ".join(f"q[{n}]" for n in range(20)) + ";",
        "qubit q; rz(" + "(" * 2000,
        "qubit q; rz(" + "-" * 2000,
        "qubit q; " + "for i in [0:0] " * 2000,
    ],
    ids=lambda text: text[-30:],
)
def test_circuits_past_a_limit_are_refused(text):
    assert refusal("circuit", unitary=text).code == "too_large"


def test_the_gate_limit_is_exact_and_shared_by_the_powers():
    half = f"qubit q; pow({MAX_GATES // 2}) @ h q;"
    assert len(read("circuit", unitary=half, powers=[half]).powers[0]) == MAX_GATES // 2
    error = refusal("circuit", unitary=half, powers=[half + "x q;"])
    assert (error.field, error.details) == ("problem.powers[0]", {"limit": MAX_GATES})


@given(st.data())
def test_a_damaged_circuit_is_read_or_refused(data):
    words = [
        "OPENQASM",
        "3",
        ";",
        "qubit",
        "[",
        "2",
        "]",
        "q",
        ";",
        "gate",
        "g",
        "(",
        "a",
        ")",
        "b",
        "{",
        "rz",
        "(",
        "a",
        "/",
        "2",
        ")",
        "b",
        ";",
        "gphase",
        "(",
        "-",
        "a",
        ")",
        ";",
        "}",
        "for",
        "int",
        "i",
        "in",
        "[",
        "0",
        ":",
        "1",
        "]",
        "{",
        "ctrl",
        "@",
        "pow",
        "(",
        "0.5",
        ")",
        "@",
        "g",
        "(",
        "pi",
        ")",
        "q",
        "[",
        "i",
        "]",
        ",",
        "q",
        "[",
        "1",
        "-",
        "i",
        "]",
        ";",
        "}",
    ]
    words[data.draw(st.integers(0, len(words) - 1))] = data.draw(
        st.sampled_from([*words, "", "1e999", "1j", "²", "$0", "reset", "input", "barrier"])
    )
    try:
        problem = read("circuit", unitary=" ".join(words))
    except InputError as error:
        assert error.field == "problem.unitary"  # noqa: PT017
    else:
        assert Operator(problem.unitary).is_unitary()


def test_threads_read_at_once():
    texts = [f"qubit[2] q; ctrl @ rx({n}) q[0], q[1];" for n in range(40)]
    with ThreadPoolExecutor(4) as pool:
        problems = list(pool.map(lambda text: read("circuit", unitary=text), texts))
    assert [problem.unitary.data[0].params[0] for problem in problems] == list(range(40))
