import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, Statevector, random_statevector

from tests.harness.problems import read, warning_codes

H2 = "0.2252 + 0.3435 Z0 - 0.4347 Z1 + 0.5716 Z0 Z1 + 0.091 X0 X1 + 0.091 Y0 Y1"


@pytest.mark.parametrize("seed", range(5))
def test_the_mean_energy_is_qiskits(seed):
    rng = np.random.default_rng(seed)
    pairs = [["".join(rng.choice(list("IXYZ"), 3)), rng.normal()] for _ in range(40)]
    vector = random_statevector(8, seed=seed)
    for state, expected in [
        ("110", Statevector.from_label("110")),
        ([[z.real, z.imag] for z in vector.data], vector),
        ("qubit[3] q; h q[0]; s q[0]; x q[2];", Statevector.from_label("10r")),
    ]:
        mean = expected.expectation_value(SparsePauliOp.from_list(pairs)).real
        assert read("hamiltonian", terms=pairs, state=state).echo["mean_energy"] == pytest.approx(
            mean
        )


def test_bits_have_a_mean_energy_at_any_width_and_a_wide_circuit_has_none():
    terms = "2 + 0.5 Z0 + 0.25 Z0 Z99 + X50"
    assert read("hamiltonian", terms=terms, state="1" + "0" * 99).echo["mean_energy"] == 2.25
    assert "mean_energy" not in read("hamiltonian", terms=terms, state="qubit[100] q;").echo


@pytest.mark.parametrize(("right", "backwards"), [("01", "10"), ([0, 1, 0, 0], [0, 0, 1, 0])])
def test_a_state_that_lies_far_lower_in_reverse_is_warned_of(right, backwards):
    assert warning_codes(read("hamiltonian", terms=H2, state=right)) == []
    (warning,) = read("hamiltonian", terms=H2, state=backwards).warnings
    assert warning.code == "state_may_be_reversed"
    assert "0.4318, but -1.1246" in warning.message


def test_a_state_that_lies_a_little_lower_in_reverse_is_not():
    assert warning_codes(read("hamiltonian", terms="Z0 Z1 + 0.05 Z0", state="10")) == []
