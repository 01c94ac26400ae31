from dataclasses import replace

import numpy as np
import pytest
from pyscf import fci

from benchmarks.ground_states import dense_levels
from ipea.chemistry import selected_ci
from ipea.chemistry.hartree_fock import Atom, solve
from ipea.chemistry.integrals import in_mean_field_orbitals
from ipea.chemistry.jordan_wigner import jordan_wigner
from ipea.chemistry.spin import spin_impurity
from ipea.chemistry.wanted_level import WantedLevel
from ipea.problems.molecules.fcidump import read_fcidump
from ipea.simulation.dense import SparseState
from ipea.spec.molecule import Molecule
from tests.harness.molecules import hubbard


def hydrogens(positions):
    atoms = [Atom("H", tuple(position)) for position in positions]
    return solve(atoms, Molecule(geometry="given as atoms"))[0].integrals


def wanted(integrals, index=0):
    return WantedLevel(integrals, jordan_wigner(integrals), index)


def exact_levels(integrals):
    levels = dense_levels(
        integrals.one_body, integrals.two_body, integrals.electrons, integrals.spin
    )
    return integrals.constant + np.array(levels)


@pytest.mark.parametrize(("sites", "spin"), [(4, 0), (4, 2), (5, 1), (5, 3), (6, 0)])
def test_a_small_space_gives_pyscfs_levels_of_each_spin(sites, spin):
    integrals = replace(read_fcidump(hubbard(sites, 3, ring=True)).integrals, spin=spin)
    search = wanted(integrals, 3).search
    assert search.complete
    found = [level[0].energy for level in search.levels[:4]]
    np.testing.assert_allclose(found, exact_levels(integrals)[:4], atol=1e-9)


def test_every_cut_of_the_start_state_has_the_spin_and_the_overlap_that_it_states():
    integrals = read_fcidump(hubbard(4, 4)).integrals
    level = wanted(integrals, 1)
    state, cuts = level.start_state()
    whole = dict(zip(level.root.state.basis.tolist(), level.root.state.amplitudes, strict=True))
    assert len(cuts) > 2
    for count, weight in cuts:
        cut = state.leading(count)
        assert spin_impurity(cut, 0) < 1e-12
        overlap = np.dot([whole[bits] for bits in cut.basis.tolist()], cut.amplitudes) ** 2
        assert overlap == pytest.approx(weight, abs=1e-5)
        assert weight >= 0.6
    # Two unpaired electrons of opposite spin are half singlet and half triplet.
    assert spin_impurity(SparseState.normalised(4, [0b0110], [1]), 0) == pytest.approx(1)


@pytest.mark.parametrize("index", [0, 1])
def test_selection_finds_a_level_outside_hartree_focks_sector(monkeypatch, index):
    """The ground state of a square of hydrogen atoms is orthogonal to its symmetric determinant."""
    monkeypatch.setattr(selected_ci, "_MAX_WHOLE", 0)
    monkeypatch.setattr(selected_ci, "_SIZES", (4, 8, 16))
    integrals = hydrogens([(0, 0, 0), (1.1, 0, 0), (1.1, 1.1, 0), (0, 1.1, 0)])
    level = wanted(integrals, index)
    assert not level.search.complete
    assert level.root.energy == pytest.approx(exact_levels(integrals)[index], abs=1e-8)


@pytest.mark.slow
def test_a_selected_energy_is_an_upper_bound_that_the_correction_improves(monkeypatch):
    monkeypatch.setattr(selected_ci, "_MAX_WHOLE", 0)
    monkeypatch.setattr(selected_ci, "_SIZES", (60, 240))
    integrals = hydrogens([(0, 0, at) for at in range(8)])
    exact = fci.direct_spin1.kernel(integrals.one_body, integrals.two_body, 8, 8)[0]
    root = wanted(integrals).root
    error = root.energy - integrals.constant - exact
    assert 1e-4 < error < 0.05
    assert abs(error + root.correction) < error / 3


def test_levels_that_selection_cannot_order_are_warned_of(monkeypatch):
    monkeypatch.setattr(selected_ci, "_MAX_WHOLE", 0)
    monkeypatch.setattr(selected_ci, "_SIZES", (30,))
    ring = wanted(read_fcidump(hubbard(6, 2, ring=True)).integrals, 1)
    assert [notice.code for notice in ring.order_warnings()] == ["level_uncertain"]
    assert not list(wanted(hydrogens([(0, 0, at) for at in range(6)])).order_warnings())


def test_sites_are_rotated_to_mean_field_orbitals_and_those_are_left_alone():
    sites = read_fcidump(hubbard(6, 4, ring=True)).integrals
    rotated = in_mean_field_orbitals(sites)
    # The filled bands of the ring give -8, and each site a quarter of its repulsion.
    assert rotated.energy(rotated.aufbau()) == pytest.approx(-8 + 6)
    assert exact_levels(rotated)[0] == pytest.approx(-3.668706, abs=1e-6)
    assert in_mean_field_orbitals(rotated) is None
