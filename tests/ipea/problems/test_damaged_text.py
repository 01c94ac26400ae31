"""Text that passed through a spreadsheet, a PDF, pandas, YAML or a rounding printout."""

import numpy as np
import pytest
import yaml
from qiskit.quantum_info import SparsePauliOp

from ipea.errors import InputError
from ipea.problems.plain_yaml import read_yaml
from ipea.problems.reading import read_problem
from ipea.spec.problem import HamiltonianProblem
from tests.harness.problems import read, refusal, warning_codes

ERRORS = ["#NV", "#N/A", "#N/D", "#WERT!", "#¡VALOR!", "#NOM?", "#Н/Д", "#YOK", "#DIV/0!"]
ROTATION = [[0.6, -0.8], [0.8, 0.6]]


@pytest.mark.parametrize("cell", ERRORS)
def test_a_spreadsheets_error_is_named_wherever_it_stands(cell):
    for terms in (f"0,3;Z0\n{cell};Z1", f"Z0\t0.3\nZ1\t{cell}", f"0.3 Z0\n{cell} Z1"):
        assert f"line 2: cannot read {cell!r}" in refusal("hamiltonian", terms=terms).message
    assert cell in refusal("hamiltonian", terms="Z0", state=f"{cell}\n1\n0").message


@pytest.mark.parametrize("cell", ["######", "#NIEZNANY"])
def test_any_such_cell_at_the_start_of_a_row_is_named(cell):
    assert cell in refusal("hamiltonian", terms=f"0.3,Z0\n{cell},Z1").message


@pytest.mark.parametrize(
    "comment", ["#Z1,0.5", "#ZZ,0.5", "#0.5,Z1", "######", "#TERM,WEIGHT", "# 1×10−3", "# #NV"]
)
def test_comments_are_still_comments(comment):
    assert read("hamiltonian", terms=f"{comment}\nZ0,0.3\nX0,1").terms == (("X", 1), ("Z", 0.3))


@pytest.mark.parametrize(
    "number", ["1.5 × 10⁻³", "1.5·10⁻³", "1.5*10^-3", "1.5 x 10^(−3)", r"1.5 \times 10^{-3}"]
)
def test_a_power_of_ten_is_read(number):
    assert read("hamiltonian", terms=f"{number} Z0").terms == (("Z", 0.0015),)


@pytest.mark.parametrize(
    "number", ["1.5 × 10−3", "2×10-3", "1.5 · 10 −3", "1.5*10-3", "10−3", "1.5 × 103"]
)
def test_a_flattened_power_of_ten_is_refused(number):
    assert "1.5e-3" in refusal("hamiltonian", terms=f"{number} Z0").message
    assert "1.5e-3" in refusal("circuit", unitary=f"qubit q; rz({number}) q;").message


def test_arithmetic_with_ten_is_still_arithmetic():
    problem = read("hamiltonian", terms="1.5 * 10 - 3 Z0 + 2 × 100 X0")
    assert (problem.constant, problem.terms) == (15, (("X", 200), ("Z", -3)))
    assert "cannot read" in refusal("hamiltonian", terms="Z0/2*10^3").message


@pytest.mark.parametrize(
    "matrix",
    [
        ",0,1\n0,0.6,-0.8\n1,0.8,0.6\n",
        "0,1\n0.6,-0.8\n0.8,0.6\n",
        "     0    1\n0  0.6 -0.8\n1  0.8  0.6",
        "My gate\n,up,down\nup,0.6,-0.8\ndown,0.8,0.6",
        '"","V1","V2"\n"1",0.6,-0.8\n"2",0.8,0.6',
        ",0.6,-0.8,\n,0.8,0.6,",
        "re_0,re_1,im_0,im_1\n0.6,-0.8,0,0\n0.8,0.6,0,0",
    ],
)
def test_a_matrix_is_read_without_its_header_and_index(matrix):
    np.testing.assert_allclose(read("matrix", matrix=matrix).matrix, ROTATION)


def test_rows_and_columns_in_different_orders_are_refused():
    assert "orders" in refusal("matrix", matrix=",a,b\nb,0,1\na,1,0").message
    assert "'re0'" in refusal("matrix", matrix="re1,im1,re0,im0\n0,0,1,0\n1,0,0,0").message


@pytest.mark.parametrize(
    "state",
    [
        "real,imag\n0.6,0\n0,0.8",
        "Im;Re\n0;0,6\n0,8;0",
        "imaginary part real part\n0 0.6\n0.8 0",
        ",re,im\n0,0.6,0\n1,0,0.8",
        "index,re,im\n0,0.6,0\n1,0,0.8",
        ",0,1\n0,0.6,0\n1,0,0.8",
        ",0\n0,(0.6+0j)\n1,0.8j",
    ],
)
def test_amplitudes_in_columns(state):
    np.testing.assert_allclose(read("hamiltonian", terms="Z0", state=state).state, [0.6, 0.8j])


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ("modulus,phase\n0.707,0\n0.707,0.1", "'phase'"),
        ("re,im\n0.6,\n,0.8", "line 2: has an empty cell"),
        ("re,im,error\n0.6,0,0\n0.8,0,0", "no other column"),
    ],
)
def test_columns_that_are_not_understood_are_refused(state, cause):
    assert cause in refusal("hamiltonian", terms="Z0", state=state).message


@pytest.mark.parametrize(
    "terms",
    [
        "label,real,imag\nZ0,0.5,0.0\nX0,-2,0.0",
        "Im\tRe\tterm\n0\t0,5\tZ0\n0\t-2\tX0",
        ",term,coeff_re,coeff_im\n0,Z0,0.5,0\n1,X0,-1,3\n2,X0,-1,-3",
        "term re im\nZ0 0.5 0\nX0 -2 0",
    ],
)
def test_terms_with_real_and_imaginary_columns(terms):
    assert read("hamiltonian", terms=terms).terms == (("X", -2), ("Z", 0.5))


def test_an_imaginary_column_is_not_dropped():
    assert refusal("hamiltonian", terms="P,re,im\nZ0,1,0\nX0,0,1").code == "not_hermitian"
    assert "line 3" in refusal("hamiltonian", terms="P,re,im\nZ0,1,0\nX0,,1").message


def test_a_printouts_rounding_is_warned_of_where_it_can_pass_the_resolution():
    def codes(terms, bits):
        spec = HamiltonianProblem(kind="hamiltonian", terms=terms, state="01")
        return warning_codes(read_problem(spec, bits))

    cirq = "0.344*Z(q(0))-0.435*Z(q(1))+0.572*Z(q(0))*Z(q(1))+0.091*X(q(0))*X(q(1))+0.225*I"
    qiskit = repr(SparsePauliOp(["ZZ", "XX"], [1 / 3, 1 / 7]))
    assert codes(cirq, 11) == codes(qiskit, 28) == ["rounded_coefficients"]
    assert codes(cirq, 6) == codes(qiskit, 20) == codes("0.344 Z0 Z1 + 0.091 X0 X1", 28) == []


@pytest.mark.parametrize(
    "written",
    [
        "\n  Z0 -0.5\n  Z1 -0.3\n",
        "Z0 -0.5\n  Z1 -0.3",
        "&h\n  Z0 -0.5\n  Z1 -0.3\n",
        ">\n  Z0 -0.5\n  Z1 -0.3\nstate: 00",
        ">-\n  # fields\n  Z0,-0.5\n  Z1,-0.3",
        '"Z0 -0.5\n  Z1 -0.3"',
        "\n  -0.5 Z0 -\n  0.3\n  Z1",
    ],
)
def test_a_table_in_yaml_keeps_its_lines(written):
    (fields,) = read_yaml(f"terms: {written}")
    problem = read("hamiltonian", **fields)
    assert (problem.constant, problem.terms) == (0, (("IZ", -0.5), ("ZI", -0.3)))


def test_a_matrix_in_yaml_keeps_its_lines():
    (fields,) = read_yaml("matrix:\n  0.6 -0.8\n  0.8 0.6\n")
    np.testing.assert_allclose(read("matrix", **fields).matrix, ROTATION)


@pytest.mark.parametrize(
    "text",
    [
        "unitary:\n  qubit q; // the target\n  x q;",
        "powers:\n- >\n  qubit q; // the target\n  x q;",
        "unitary: 'qubit q; // the target\n  x q;'",
        "terms: >\n  0.5 Z0 # field\n  + 0.3 X0",
    ],
)
def test_a_comment_that_yaml_would_stretch_is_refused(text):
    with pytest.raises(InputError, match="YAML joins these lines"):
        read_yaml(text)


@pytest.mark.parametrize("style", [None, "'", '"', "|"])
def test_what_a_program_wrote_as_yaml_is_read_back(style):
    fields = {
        "terms": " + ".join(f"{n / 7} X{n} Z{n + 1}" for n in range(30)),
        "matrix": "0.6 -0.8\n0.8 0.6\n",
        "unitary": "qubit q;\n// " + "a long comment " * 12 + "ends\nx q; // short\nh q;\n",
    }
    assert read_yaml(yaml.dump(fields, default_style=style)) == [fields]
