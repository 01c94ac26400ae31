from functools import reduce

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from tests.harness.problems import read, refusal

HUBBARD = [("0^ 2", -1), ("2^ 0", -1), ("1^ 3", -1), ("3^ 1", -1), ("1^ 0^ 1 0", -4)]
HUBBARD += [("2^ 2 3^ 3", 4)]
DEUTERON = "5.907 - 2.1433 X0 X1 - 2.1433 Y0 Y1 + .21829 Z0 - 6.125 Z1"


def printed(terms):
    return " +\n".join(f"{weight} [{label}]" for label, weight in terms)


def as_tensor(terms):
    keys = [tuple((int(f[0]), len(f) - 1) for f in label.split()) for label, _ in terms]
    return "() 0.0\n" + "".join(f"{k} {w}\n" for k, (_, w) in zip(keys, terms, strict=True))


def matrix(problem):
    terms = SparsePauliOp.from_list([*problem.terms, ("I" * problem.qubits, problem.constant)])
    return terms.to_matrix()


@pytest.mark.parametrize(
    "terms",
    [
        printed(HUBBARD),
        "FermionOperator:\n" + printed((label, complex(w)) for label, w in HUBBARD),
        "-[0^ 2] - [2^ 0] - 1.0 [1^ 3] - (1+0j) [3^ 1] + 4 [0^ 0 1^ 1] + 4*[2^ 2 3^ 3]",
        as_tensor(HUBBARD),
        [list(term) for term in HUBBARD],
        dict(HUBBARD),
    ],
)
def test_the_hubbard_dimer_has_its_exact_levels(terms):
    problem = read("hamiltonian", terms=terms, state="0110")
    pairs = [state for state in range(16) if state.bit_count() == 2]
    levels = np.linalg.eigvalsh(matrix(problem)[np.ix_(pairs, pairs)])
    assert levels == pytest.approx([2 - 8**0.5, 0, 0, 0, 4, 2 + 8**0.5])
    assert (problem.echo["format"], problem.echo["mapping"]) == ("fermionic", "jordan_wigner")


def test_any_product_of_ladder_operators_acts_as_it_does_on_occupations():
    def ladder(word):
        mode, lowering = int(word[0]), np.zeros((32, 32))
        for state in (state for state in range(32) if state >> mode & 1):
            lowering[state ^ 1 << mode, state] = (-1) ** (state % (1 << mode)).bit_count()
        return lowering.T if word.endswith("^") else lowering

    rng = np.random.default_rng(0)
    terms, expected = [("4^ 4", 1.0)], ladder("4^") @ ladder("4") + 0j
    for length in [1, 2, 3, 4, 5, 6] * 6:
        words = [f"{rng.integers(5)}{rng.choice(['', '^'])}" for _ in range(length)]
        adjoint = [word[0] if "^" in word else f"{word}^" for word in reversed(words)]
        weight = complex(*rng.normal(size=2))
        terms += [(" ".join(words), weight), (" ".join(adjoint), weight.conjugate())]
        product = weight * reduce(np.matmul, map(ladder, words))
        expected += product + product.conj().T
    problem = read("hamiltonian", terms=printed(terms), state="00011")
    np.testing.assert_allclose(matrix(problem), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("0.5 [0^ 2]", "not Hermitian in its terms on modes 0, 2"),
        ("1j [0^ 1] +\n1j [1^ 0]", "hermitian_conjugated"),
        ("1 [0^ 0] +\n0,5 [1^ 1]", "line 2: '0,5' is not a number; if it has a decimal comma"),
        ("1 [0^ 0] +\nt [1^ 1]", "'t' is not a number"),
        ("1 [0^ 0] [1^ 1]", "is a + missing"),
        ("1 [0^ 0] +\n2 [1^", "line 2: the sum stops in the middle"),
        ("1 [0^ 0] + 1 [X1]", "not a ladder operator"),
        ("1 [900^ 900]", "128 qubits"),
        (f"1 [{'0^ 0 ' * 30}]", "limit"),
        ("BosonOperator:\n1 [0^ 0]", "BosonOperator"),
    ],
)
def test_a_faulty_fermionic_operator_is_refused(terms, words):
    error = refusal("hamiltonian", terms=terms, state="01")
    assert error.field == "problem.terms"
    assert words in error.message


def test_a_fermionic_operator_does_not_start_from_the_vacuum_by_default():
    assert refusal("hamiltonian", terms=printed(HUBBARD)).field == "problem.state"


@pytest.mark.parametrize(
    "terms",
    [
        "hamiltonian = 5.907 * spin.i(0) - 2.1433 * spin.x(0) * spin.x(\n1) - 2.1433 * spin.y(0) "
        "* spin.y(1) + \\\n  .21829 * cudaq.spin.z(0) - 6.125 * spin.z(1)",
        "auto h = 5.907 - 2.1433 * x(0) * x(1) - 2.1433 * y(0) * y(1) +\n"
        "  .21829 * cudaq::spin_op::z(0) - 6.125 * spin::z(1);",
        "[5.907+0j] II\n[-2.1433+0j] XX\n[-2.1433+0j] YY\n[0.21829+0j] ZI\n[-6.125+0j] IZ\n",
    ],
)
def test_cudaq_sums(terms):
    problem = read("hamiltonian", terms=terms)
    assert problem.terms == read("hamiltonian", terms=DEUTERON).terms
    assert np.linalg.eigvalsh(matrix(problem))[0] == pytest.approx(-1.7489, abs=1e-4)
    assert problem.echo["format"] == "cudaq"
