import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse.linalg import eigsh

from ipea.errors import InputError
from ipea.problems.limits import MAX_BODY_BYTES, MAX_TERMS
from tests.harness.problems import read, refusal, warning_codes

# 5.9 - 2.14 X0 Y1 + 0.218 Z0, which no swap of qubits leaves the same.
EXPECTED = (5.9, (("IZ", 0.218), ("YX", -2.14)))
SPELLINGS = [
    "5.9 - 2.14 X0Y1 + .218 Z0",
    "H = 5.9 I - 2.14*X0*Y1 + 2.18e-1Z0",
    "5.9 − 2.14·X₀Y₁ +\u00a00.218 Z₀",
    "5.9 - 2.14 X_0 Y_{1} + Z0 * 0.436 / 2",
    "2 (2.95 - 1.07 Y1 X0) + 0.109 Z0 + 0.109 Z0",
    "# deuteron\n5.9\n-2.14 X0 Y1  # hopping\n0.218 Z0\n",
    "\ufeff5.9 [] +\r\n-2.14 [X0 Y1] +\r\n0.218 [Z0]\r\n",
    "QubitOperator:\n(5.9+0j) [] +\n(-2.14-0j) [X0 Y1] +\n(0.218+1e-18j) [Z0]",
    "5.9 * I([0, 1]) + -2.14 * (X(0) @ Y(1)) + 0.218 * Z(0)",
    "5.9 * Identity(wires=[0]) + -2.14 * (PauliX(wires=[0]) @ PauliY(1)) + 0.218 * PauliZ(0)",
    "  (5.9) [I0]\n+ (-2.14) [X0 Y1]\n+ (0.218) [Z0]",
    "5.900*I-2.140*X(q(0))*Y(q(1))+0.218*Z(q(0))",
    "5.900+0.000j I + -2.140-0.000j X0 Y1 + 0.218 + 0j Z0",
    ",term,weight\n0,I,5.9\n1,X0 Y1,-2.14\n2,Z0,0.218",
    "```text\n#HAMILTONIAN\n5.9 - 2.14 X0Y1 + .218 Z0\n```",
    "I,5.9\nX0 Y1,-2.14\nZ0,0.218",
    "I([0]),5.9\nX(0) @ Y(1),-2.14\nZ(0),0.218",
    "Deuteron at N = 2,\n,\ncoefficient,term\n5.9,I,\n-2.14,X0Y1,\n0.218,Z0,\n,,\n",
    'sep=;\n"term";"weight"\n"[]";"5,9"\n"X0 Y1";"-2,14"\n"Z0";"0,218"',
    "term\tweight\nI\t5,9\nX0 Y1\t-2,14\nZ0\t0,218",
    "X0 Y1 -2.14\nZ0 0.218\nI 5.9",
    "term weight\nI 5.9\nX0 Y1 -2.14\nZ0 0.218",
    "weight term\n5.9 I\n-2.14 X0 Y1\n0.218 Z0",
    '[["II", 5.9], ["YX", -2.14], ["IZ", [0.218, 0]]]',
    "{'': 5.9, 'X0 Y1': -2.14, 'Z0': 0.218}",
    [["II", 5.9], ["YX", "-2.14+0j"], ["IZ", [0.218, 0]], ["ZZ", 0]],
    [[5.9, ""], [-2.14, "X0 Y1"], ["0.218", "Z0"]],
    [["", [], 5.9], ["YX", [1, 0], -2.14], ["Z", [0], 0.218]],
]


def understood(terms, **fields):
    problem = read("hamiltonian", terms=terms, **fields)
    return problem.constant, problem.terms


@pytest.mark.parametrize("terms", SPELLINGS)
def test_every_spelling_gives_the_same_sum(terms):
    assert understood(terms) == EXPECTED


def test_every_librarys_printout_of_h2_is_the_same_sum(shared_data):
    files = list((shared_data / "formats").iterdir())
    terms = (("IZ", 0.3435), ("XX", 0.091), ("YY", 0.091), ("ZI", -0.4347), ("ZZ", 0.5716))
    assert len(files) >= 6
    assert {understood(file.read_text()) for file in files} == {(0.2252, terms)}


@pytest.mark.parametrize(
    ("name", "state", "energy"),
    [("H2_*", "0011", -1.137270175), ("H1-Li1_*", "000000001111", -7.880982315)],
)
def test_molecules_have_their_fci_energy_near_the_stated_state(shared_data, name, state, energy):
    (file,) = (shared_data / "openfermion").glob(name)
    problem = read("hamiltonian", terms=file.read_text(), state=state)
    matrix = SparsePauliOp.from_list(problem.terms).to_matrix(sparse=True).real
    (lowest,), vectors = eigsh(matrix, k=1, which="SA", v0=np.ones(matrix.shape[0]))
    assert lowest + problem.constant == pytest.approx(energy, abs=1e-8)
    assert vectors[int(problem.state, 2), 0] ** 2 > 0.95


@pytest.mark.parametrize("seed", range(10))
def test_qiskit_printouts_mean_what_qiskit_means(seed):
    rng = np.random.default_rng(seed)
    labels = ["".join(rng.choice(list("IXYZ"), 3)) for _ in range(12)]
    weights = rng.normal(size=12).round(3) * 10.0 ** rng.integers(-seed, 2, size=12)
    operator = SparsePauliOp([*labels, "ZIX"], [*weights, 1])
    for text in (repr(operator), str(operator.to_list()), str(operator.to_sparse_list())):
        constant, terms = understood(text)
        found = SparsePauliOp.from_list([("III", constant), *terms])
        np.testing.assert_allclose(found.to_matrix(), operator.to_matrix(), atol=1e-7)


@pytest.mark.parametrize("terms", ["0.5 XZ", "XZ,0.5", "0.5\tXZ", "{'XZ': 0.5}"])
def test_bare_letters_need_an_order(terms):
    assert refusal("hamiltonian", terms=terms).field == "problem.qubit_order"
    assert understood(terms, qubit_order="qiskit")[1] == (("XZ", 0.5),)
    assert understood(terms, qubit_order="left_to_right")[1] == (("ZX", 0.5),)


def test_no_order_is_needed_where_it_cannot_matter():
    assert understood("0.25 XX + 0.5 ZZ") == (0, (("XX", 0.25), ("ZZ", 0.5)))
    assert understood("0.7 I + 0.5 Z") == (0.7, (("Z", 0.5),))


def test_a_stated_order_applies_to_pairs_but_not_to_indices_or_a_sparse_pauli_op():
    order = {"qubit_order": "left_to_right"}
    assert understood([["XZ", 1]], **order)[1] == (("ZX", 1),)
    assert understood("X0 Z1", **order)[1] == (("ZX", 1),)
    error = refusal("hamiltonian", terms=repr(SparsePauliOp("XZ")), **order)
    assert error.field == "problem.qubit_order"


def test_one_line_is_a_sum_and_several_are_a_table():
    assert understood("Z0 -0.5") == (-0.5, (("Z", 1),))
    assert understood("Z0 -0.5\nZ1 -0.3") == (0, (("IZ", -0.5), ("ZI", -0.3)))


def test_brackets_are_multiplied_out():
    expected = (0.25, (("IZ", -0.25), ("ZI", -0.25), ("ZZ", 0.25)))
    assert understood("(I - Z0)(I - Z1) / 4") == expected


def test_the_order_of_terms_does_not_change_a_digit():
    assert understood("0.1 Z0 + 0.2 Z0 + 0.3 Z0") == understood("0.3 Z0 + 0.2 Z0 + 0.1 Z0")


def test_imaginary_parts_may_cancel():
    assert understood("(1+2j) X0 + (1-2j) X0") == (0, (("X", 2),))


def test_the_echo_says_what_was_understood():
    problem = read("hamiltonian", terms=[["XZ", 0.5], ["II", 2]], state="01", time=0.3)
    assert json.loads(json.dumps(problem.echo)) == {
        "kind": "hamiltonian",
        "qubits": 2,
        "state": "01",
        "qubits_in_1": [0],
        "format": "pairs",
        "qubit_order": "qiskit",
        "constant": 2,
        "terms": 1,
        "first_terms": ["0.5 Z0 X1"],
        "mean_energy": 2,
    }
    assert (problem.time, warning_codes(problem)) == (0.3, [])


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ("", "empty"),
        ([], "no terms"),
        ("3 I + 0 Z0", "energy 3"),
        ("(0.5+0.1j) [X0]", "not Hermitian"),
        ("1e12 + 0.5j X0 + Z0", "not Hermitian"),
        ("SparsePauliOp(['XX', ..., 'ZZ'], coeffs=[1.+0.j, ..., 2.+0.j])", "shortened"),
        ("0.5 Z0 + … + 0.1 X3", "shortened"),
        ("0.5 [Z0] +", "stops in the middle"),
        ("[('XX', 0.5), ('ZZ', 0.2)", "closing"),
        ("0,5 Z0 + 0,3 X1", "decimal comma"),
        ("0,5 [Z0] +\n0,3 [X1]", "decimal comma"),
        ("Z0,0,5\nX1,0,3", "decimal comma"),
        ("[('Z', 0,5)]", "decimal comma"),
        ("Z0;1,234\nX0;2,500", "thousands"),
        ("Z0;1.234\nX0;2,5", "thousands"),
        ("0.5 X0 0.3 Z1", "missing"),
        ("0.5 X0 (0.3) Z1", "missing"),
        ("0.5 X0\nZ1", "missing"),
        ("0.5 X0 Z0", "qubit 0 twice"),
        ("1.2.3 Z0", "cannot read"),
        ("Z0 / 0", "divide"),
        ("0.5 Z0 +\ng1 X0", "line 2"),
        ("Z0,0.5\nQ1,0.3", "line 2"),
        ("z0,0.5\nZ1,0.3", "line 1"),
        ("Z0,abc\nZ1,0.3", "line 1"),
        (",5.9\nZ1,0.3", "label the constant I"),
        ("Z0,(0.5)\nZ1,0.3", "negative"),
        ("Z0,0.5\nTotal,0.5", "'Total' is not a Pauli label"),
        ("Z0 0.5\nZ1 #N/A", "cannot read"),
        ("I ⊗ Z", "bare letters"),
        ("Z0,\nZ1,0.3", "line 1"),
        ("Z0,0.5\nZ1,#REF!", "line 2"),
        ("FermionOperator:\n0.5 [0^ 1]", "not Hermitian"),
        ("0.5 [0^ 1]", "not Hermitian"),
        ("XX + ZZZ", "differ in length"),
        ("XX + Z2", "names qubit 2"),
        ("1e999 Z0", "finite"),
        ([["Z", float("nan")]], "finite"),
        ([["Z", 10**400]], "finite"),
        ([["Z", True]], "not a number"),
        ([["Z", 1], "X"], "term 2"),
        ([["XZ", [0], 1]], "one qubit for each letter"),
        ("Z\x000\x00", "UTF-16"),
        ("__import__('os')", "cannot read"),
    ],
)
def test_bad_sums_are_refused_with_the_cause(terms, cause):
    error = refusal("hamiltonian", terms=terms)
    assert error.field == "problem.terms"
    assert cause in error.message


@pytest.mark.parametrize(
    "make",
    [
        lambda: "Z128",
        lambda: "Z" + "9" * 5000,
        lambda: "Z" * 129,
        lambda: " " * (MAX_BODY_BYTES + 1),
        lambda: "Z0+" * MAX_TERMS + "Z1",
        lambda: [["Z", 1]] * (MAX_TERMS + 1),
        lambda: "(" * 5000 + "Z0",
        lambda: "[" * 5000,
        lambda: "".join(f"(X{n}+Z{n})" for n in range(100)),
    ],
)
def test_sums_past_a_limit_are_refused(make):
    assert refusal("hamiltonian", terms=make()).code == "too_large"


@given(st.data())
def test_a_damaged_sum_is_read_or_refused(data):
    for text in filter(lambda spelling: isinstance(spelling, str), SPELLINGS[::3]):
        at = data.draw(st.integers(0, len(text)))
        damaged = text[:at] + data.draw(st.text("IXZ01.,;+-*/()[]'j \n\t²", max_size=3))
        try:
            problem = read("hamiltonian", terms=damaged + text[at + 1 :])
        except InputError as error:
            assert error.field.startswith("problem.")  # noqa: PT017
        else:
            assert {len(label) for label, _ in problem.terms} == {problem.qubits}


@pytest.mark.slow
def test_only_circuits_load_qiskit():
    script = """
import sys
from ipea.problems.reading import read_problem
from ipea.problems.objects import to_plain
from ipea.spec.job import JobSpec
for problem in (
    {"kind": "phase", "phase": 0.5},
    {"kind": "hamiltonian", "terms": "Z0", "state": [0.6, 0.8j]},
    {"kind": "matrix", "matrix": ((0, 1), (1, 0))},
):
    read_problem(JobSpec.read(to_plain({"problem": problem, "bits": 2, "budget": 9})).problem, 2)
print("qiskit" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
