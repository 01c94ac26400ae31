"""Hamiltonians as matrices and mappings."""

import io

import numpy as np
import pytest
from qiskit.quantum_info import Operator, SparsePauliOp

from ipea.problems.objects import to_plain
from tests.harness.problems import read, refusal


def hermitian(size):
    real, imaginary = np.random.default_rng(size).normal(size=(2, size, size))
    matrix = real + 1j * imaginary
    return matrix + matrix.conj().T + 5 * np.eye(size)


def matrix_of(problem):
    terms = [("I" * problem.qubits, problem.constant), *problem.terms]
    return SparsePauliOp.from_list(terms).to_matrix()


def sent(**fields):
    return read("hamiltonian", **to_plain(fields))


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 3, 4, 5, 7, 12, 100, 128])
def test_a_matrix_of_any_size_keeps_its_levels_and_padding_adds_none_to_see(size):
    matrix = hermitian(size)
    energies, vectors = np.linalg.eigh(matrix)
    problem = sent(terms=matrix, state=vectors[:, 0])
    padded = matrix_of(problem)
    np.testing.assert_allclose(padded[:size, :size], matrix, atol=1e-12)
    np.testing.assert_allclose(padded[size:, :size], 0, atol=1e-12)
    np.testing.assert_allclose(padded @ problem.state, energies[0] * problem.state, atol=1e-11)
    np.testing.assert_allclose(np.linalg.eigvalsh(padded)[[0, -1]], energies[[0, -1]])
    assert problem.echo["mean_energy"] == pytest.approx(energies[0])
    assert (problem.echo["matrix_size"], problem.warnings) == (size, ())


def test_every_spelling_of_a_matrix():
    matrix = np.array([[1.5, 0.5j, 0], [-0.5j, 1, -2], [0, -2, 0]])
    saved = io.StringIO()
    np.savetxt(saved, matrix)
    for terms in (
        str(matrix),
        repr(matrix),
        saved.getvalue(),
        [["1.5", "0.5j", 0], ["-0.5j", 1, -2], [0, -2, 0]],
        "Ising XY block\n1.5 0.5i 0\n-0.5i 1 -2\n0 -2 0",
        ",a,b,c\na,1.5,0.5j,0\nb,-0.5j,1,-2\nc,0,-2,0",
        "re1;im1;re2;im2;re3;im3\n1,5;0;0;0,5;0;0\n0;-0,5;1;0;-2;0\n0;0;-2;0;0;0",
    ):
        np.testing.assert_allclose(matrix_of(sent(terms=terms))[:3, :3], matrix, atol=1e-15)
    assert sent(terms=Operator([[1.5, 0.5], [0.5, 1.5]])).terms == (("X", 0.5),)


@pytest.mark.parametrize("state", ["10", [0, 0, 1], [0, 0, 1, 0], "qubit[2] q; x q[1];"])
def test_a_state_names_a_row(state):
    assert sent(terms=np.diag([1, 2, 7]), state=state).echo["mean_energy"] == pytest.approx(7)


@pytest.mark.parametrize("state", ["11", [0, 0, 0.6, 0.8], "qubit[2] q; h q;", [1, 0, 0, 0, 0]])
def test_a_state_cannot_reach_the_padding(state):
    error = refusal("hamiltonian", terms=np.diag([1, 2, 7]).tolist(), state=state)
    assert (error.field, error.code) == ("problem.state", "size_mismatch")


def test_a_mapping_is_read_as_pairs():
    terms = {"II": -1.05, "IZ": 0.39, "ZI": -0.39, "ZZ": -0.01, "XX": 0.18}
    problem = sent(terms=terms, state="01")
    assert problem.echo["mean_energy"] == pytest.approx(-1.82)
    assert np.linalg.eigvalsh(matrix_of(problem))[0] == pytest.approx(-1.8405, abs=1e-6)
    assert sent(terms={"XZ": 1}, qubit_order="left_to_right").terms == (("ZX", 1),)
    assert sent(terms={"": 2, "X0 Z1": 1}).terms == (("ZX", 1),)


def test_fcidump_text_is_read_with_no_qubit_removed():
    integrals = "0.40 1 1 1 1\n0.39 1 1 2 2\n0.16 1 2 1 2\n0.39 2 2 2 2\n"
    integrals += "-0.78 1 1 0 0\n-0.67 2 2 0 0\n0.25 0 0 0 0\n"
    problem = sent(terms=f"&FCI NORB=2, NELEC=2, MS2=0,\n&END\n{integrals}", state="0011")
    paired = matrix_of(problem)[np.ix_([3, 12], [3, 12])]
    assert np.linalg.eigvalsh(paired)[0] == pytest.approx(-0.996377, abs=1e-6)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ([[1, 2], [0, 1]], "row 1, column 2"),
        ([[0, [0, 1]], [[0, 1], 0]], "not Hermitian"),
        ([[1, 2], [2]], "square"),
        ([[3]], "only a constant"),
        (np.eye(3).tolist(), "only a constant"),
        ([[0]] * 129, "limit"),
        ({}, "no terms"),
        ({"0": 1, "1": 0}, "Pauli labels"),
        ({"file": "h.txt"}, "only a client"),
    ],
)
def test_what_is_no_hamiltonian_is_refused_with_the_cause(terms, cause):
    error = refusal("hamiltonian", terms=terms)
    assert error.field == "problem.terms"
    assert cause in error.message


def test_a_matrix_has_one_qubit_order():
    error = refusal("hamiltonian", terms=[[1, 0], [0, 2]], qubit_order="left_to_right")
    assert error.field == "problem.qubit_order"
