"""Pauli sums, against Qiskit's matrices and its own test of commutation."""

import numpy as np
import pytest
from qiskit.quantum_info import Pauli

from ipea.simulation.paulis import PauliSum
from ipea.simulation.sector import Sector
from tests.harness.oracles import dense, random_state, random_terms

SEEDS = range(5)


@pytest.mark.parametrize("qubits", [1, 63, 64, 65, 128])
def test_labels_survive_at_any_width(qubits):
    terms = [(str(label), coefficient) for label, coefficient in random_terms(qubits, 9, qubits)]
    paulis = PauliSum.of(terms)
    assert paulis.labelled() == terms
    assert sorted(paulis.grouped().labelled()) == sorted(terms)


@pytest.mark.parametrize("seed", SEEDS)
def test_collecting_and_grouping_keep_the_matrix(seed):
    terms = random_terms(3, 40, seed)
    collected = PauliSum.of(terms).collected(0)
    assert len(collected) == len({label for label, _ in terms})
    np.testing.assert_allclose(Sector.whole(collected.grouped()).matrix, dense(terms), atol=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_mean_energy_of_amplitudes_and_of_bits(seed):
    terms, state = random_terms(3, 40, seed), random_state(3, seed)
    paulis, matrix = PauliSum.of(terms), dense(terms)
    assert paulis.mean_energy(state) == pytest.approx(np.vdot(state, matrix @ state).real)
    assert paulis.mean_energy("011") == pytest.approx(matrix[3, 3].real)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_term_knows_the_norm_of_the_later_ones_that_anticommute(seed):
    paulis = PauliSum.of(random_terms(4, 12, seed)).grouped()
    terms = [(Pauli(label), abs(coefficient)) for label, coefficient in paulis.labelled()]
    expected = [
        sum(size for other, size in terms[at:] if pauli.anticommutes(other))
        for at, (pauli, _) in enumerate(terms)
    ]
    np.testing.assert_allclose(paulis.anticommuting_norms, expected)
