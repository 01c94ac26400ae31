import io

import numpy as np
import pytest
from qiskit.quantum_info import Statevector, random_statevector, random_unitary

from tests.harness.problems import read, refusal, warning_codes

# Neither symmetric nor real, so a transpose or a conjugate shows.
MATRIX = np.array([[0.6, 0.8j], [0.8, -0.6j]])


def pairs(array):
    return np.stack([array.real, array.imag], axis=-1).tolist()


@pytest.mark.parametrize(
    "matrix",
    [
        pairs(MATRIX),
        [[0.6, "0.8j"], ["(0.8+0j)", "0 - 0.6i"]],
        "[[0.6, 0.8j], [0.8, -0.6j]]",
        '[[[0.6, 0], [0, 0.8]], [[0.8, 0], "-0.6j"]]',
        "0.6,0.8j\n0.8,-0.6j",
        "\ufeffMy gate\r\nfirst\tsecond\r\n0,6\t0,8j\r\n0,8\t0-0,6j\r\n",
        "0.6   0.8i\n0.8  -0.6i",
    ],
)
def test_every_spelling_gives_the_same_matrix(matrix):
    problem = read("matrix", matrix=matrix, state="0")
    np.testing.assert_allclose(problem.matrix, MATRIX, atol=1e-15)
    assert (problem.qubits, warning_codes(problem)) == (1, [])


def test_numpy_and_qiskit_printouts_of_a_matrix():
    operator = random_unitary(8, seed=3)
    saved = io.StringIO()
    np.savetxt(saved, operator.data)
    for text in (repr(operator), repr(operator.data), str(operator.data), saved.getvalue()):
        np.testing.assert_allclose(read("matrix", matrix=text).matrix, operator.data, atol=1e-7)
    assert read("matrix", matrix=str(np.eye(2) * 1j)).matrix[1, 1] == 1j


@pytest.mark.parametrize("size", [2, 8, 32])
@pytest.mark.parametrize("decimals", [2, 4, 8])
def test_a_rounded_matrix_is_made_unitary_with_a_warning(size, decimals):
    exact = random_unitary(size, seed=size).data
    problem = read("matrix", matrix=pairs(exact.round(decimals)))
    np.testing.assert_allclose(problem.matrix @ problem.matrix.conj().T, np.eye(size), atol=1e-13)
    np.testing.assert_allclose(problem.matrix, exact, atol=10.0**-decimals)
    assert "reunitarised" in warning_codes(problem)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[1, 1], [1, -1]], "not unitary"),
        ([[1, 0], [0, 0.98]], "not unitary"),
        ([[0, 0], [0, 0]], "not unitary"),
        ([[1, 0], [0, 2]], '"hamiltonian"'),
        ([[1, 0], [0]], "square"),
        ([1, 0], "row 1"),
        ([], "not 0"),
        (np.eye(3).tolist(), "2^n"),
        ([[1, 0], [0, float("nan")]], "row 2, column 2"),
        ([[1, 0], [0, "exp(1j)"]], "not a number"),
        ([[1, 0], [0, [1, 0, 0]]], "not a number"),
        ("0,6,0,8\n0,8,-0,6", "decimal comma"),
        ("1,\n,1", "square"),
        (str(np.eye(64)), "shortened"),
        ([[]] * 256, "limit"),
    ],
)
def test_bad_matrices_are_refused_with_the_cause(matrix, cause):
    error = refusal("matrix", matrix=matrix)
    assert error.field == "problem.matrix"
    assert cause in error.message


def state_of(state):
    return read("hamiltonian", terms="Z0 X1", state=state)


def test_a_phase_needs_no_state():
    problem = read("phase", phase=0.3)
    assert (problem.phase, problem.state, problem.warnings) == (0.3, "1", ())


def test_a_missing_state_is_zeros_with_a_warning():
    problem = read("hamiltonian", terms="Z0 X1")
    assert (problem.state, warning_codes(problem)) == ("00", ["default_state"])


@pytest.mark.parametrize("state", ["01", " 01\r\n", "|01>", "|01⟩", "# Hartree-Fock\n01"])
def test_bits(state):
    assert state_of(state).state == "01"


def test_amplitudes_as_lists_and_printouts():
    vector = random_statevector(4, seed=1)
    column = "\n".join(map(str, vector.data))
    table = '"re","im"\n' + "\n".join(f'"{z.real}","{z.imag}"' for z in vector.data)
    for state in (pairs(vector.data), repr(vector), str(vector.data), column, table):
        np.testing.assert_allclose(state_of(state).state, vector.data, atol=1e-7)


def test_rounded_amplitudes_are_normalised_with_a_warning():
    problem = state_of([0.707, 0, 0, -0.707])
    np.testing.assert_allclose(problem.state, np.array([1, 0, 0, -1]) / np.sqrt(2))
    assert warning_codes(problem) == ["state_normalised"]


def test_a_state_circuit_may_begin_with_resets():
    problem = state_of("qubit[2] q; reset q; h q[0]; cx q[0], q[1];")
    assert Statevector(problem.state) == Statevector(np.array([1, 0, 0, 1]) / np.sqrt(2))


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ("1", "1-qubit state"),
        ("011", "3-qubit state"),
        ([0, 1], "1-qubit state"),
        ("qubit[3] q;", "3-qubit state"),
        ("02", "must be bits"),
        ("", "empty"),
        ([1, 0, 0], "2^n"),
        ([0.4, 0.3, 0.3, 0], "norm 0.5831"),
        ([0, 0, 0, 0], "norm 0"),
        ([1, 0, 0, None], "amplitude 4"),
        ([0] * 2**15, "limit"),
        ("qubit[2] q; h q[0]; reset q[0];", "reset"),
    ],
)
def test_bad_states_are_refused_with_the_cause(state, cause):
    error = refusal("hamiltonian", terms="Z0 X1", state=state)
    assert error.field == "problem.state"
    assert cause in error.message
