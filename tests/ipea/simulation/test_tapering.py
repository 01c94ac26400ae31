import numpy as np
import pytest
from scipy.linalg import expm

from ipea.encodings.trotter_scale import tapered
from tests.harness.oracles import dense, random_terms
from tests.harness.problems import read


def signal(problem):
    matrix = dense(problem.terms) + problem.constant * np.eye(2**problem.qubits)
    return expm(-1.7j * matrix)[(int(problem.state, 2),) * 2]


@pytest.mark.parametrize("seed", range(20))
def test_fewer_qubits_evolve_the_start_state_alike(seed):
    rng = np.random.default_rng(seed)
    diagonal = [["".join(rng.choice(list("IZ"), 6)), rng.normal()] for _ in range(6)]
    terms = [[str(label), size] for label, size in random_terms(6, 4, seed) + diagonal]
    whole = read("hamiltonian", terms=terms, state=f"{rng.integers(64):06b}")
    assert tapered(whole).qubits <= 4
    assert signal(tapered(whole)) == pytest.approx(signal(whole))


@pytest.mark.parametrize(("terms", "state"), [("Z0 Z1 + Z0", "01"), ("X0 X1", [0.6, 0.8, 0, 0])])
def test_a_problem_with_nothing_to_keep_or_no_fixed_parity_is_left_whole(terms, state):
    whole = read("hamiltonian", terms=terms, state=state)
    assert tapered(whole) is whole
