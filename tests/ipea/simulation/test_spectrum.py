import numpy as np
import pytest
from qiskit.quantum_info import random_unitary

from ipea.simulation.spectrum import Spectrum, arnoldi_spectrum, diagonalise


def with_phases(phases, seed=1):
    vectors = random_unitary(len(phases), seed=seed).data
    return vectors * np.exp(2j * np.pi * np.array(phases)) @ vectors.conj().T, vectors


@pytest.mark.parametrize(
    "phases",
    [[0, 0, 0.5, 0.5], [0.1, 0.9, 0.1, 0.9], [0.3] * 4, [0, 1e-9, 0.25, 0.75], np.arange(64) / 64],
)
def test_eigenvectors_stay_orthonormal_where_phases_coincide_or_fill_the_circle(phases):
    unitary, _ = with_phases(phases)
    found = diagonalise(unitary)
    assert np.abs(found.matrix() - unitary).max() < 1e-13
    assert np.abs(found.vectors.conj().T @ found.vectors - np.eye(len(phases))).max() < 1e-13


def test_a_huge_power_is_still_unitary():
    power = diagonalise(with_phases([0.1, 0.2, 0.7, 0.8])[0]).power(2**63).matrix()
    assert np.abs(power @ power.conj().T - np.eye(4)).max() < 1e-13


def test_equal_phases_are_merged_also_across_zero():
    unitary, vectors = with_phases([-1e-16, 1e-16, 0.25, 0.5])
    spectrum = diagonalise(unitary).spectrum_of(vectors @ np.sqrt([0.3, 0.3, 0.4, 0]), 1e-14)
    assert spectrum.phases == pytest.approx([0, 0.25], abs=1e-14)
    assert spectrum.weights == pytest.approx([0.6, 0.4])


def test_overlap_joins_only_phases_that_the_bits_cannot_tell_apart():
    spectrum = Spectrum(np.array([0.001, 0.5, 0.999]), np.array([0.35, 0.4, 0.25]))
    assert spectrum.levels(4)[0][1] == pytest.approx(0.6)
    assert spectrum.levels(10)[0][1] == pytest.approx(0.4)


def test_an_orbit_finds_the_phases_of_a_state_or_gives_up():
    unitary, vectors = with_phases(np.arange(16) / 17)
    state = vectors[:, [2, 5, 11]] @ np.sqrt([0.5, 0.3, 0.2])
    spectrum = arnoldi_spectrum(unitary.dot, state, 8, 1e-13)
    assert spectrum.phases == pytest.approx(np.array([2, 5, 11]) / 17)
    assert spectrum.weights == pytest.approx([0.5, 0.3, 0.2])
    assert arnoldi_spectrum(unitary.dot, state, 2, 1e-13) is None
