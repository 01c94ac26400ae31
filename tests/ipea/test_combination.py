"""Sums of energies, their intervals, and the units that they come in."""

import csv
import json
from functools import cache

import numpy as np
import pytest
from scipy import constants

import ipea
from ipea.core.units import PER_HARTREE
from ipea.display.sheets import as_csv
from ipea.spec.job import JobSpec
from tests.harness.jobs import phase_job

HARTREE_IN = {
    "hartree": 1,
    "mHa": 1000,
    "eV": constants.value("Hartree energy in eV"),
    "meV": 1000 * constants.value("Hartree energy in eV"),
    "kJ/mol": constants.value("Hartree energy") * constants.N_A / 1000,
    "kcal/mol": constants.value("Hartree energy") * constants.N_A / 1000 / constants.calorie,
    "cm-1": constants.value("hartree-inverse meter relationship") / 100,
}
H2 = {"kind": "molecule", "geometry": "H 0 0 0; H 0 0 0.7414"}


def spin_job(field, seed, **changes):
    """Its energy is exactly `field`."""
    problem = {"kind": "hamiltonian", "terms": [["IZ", field - 1], ["ZI", 1]], "state": "00"}
    job = {"problem": problem, "precision": 0.01, "strategy": "tolerance", "backend": "model"}
    return job | {"seed": seed} | changes


@cache
def h2(**changes):
    return ipea.run({"problem": H2 | changes, "precision": 0.01, "strategy": "robust", "seed": 1})


def with_energy(run, seed, window, value, interval, bias=0.0):
    energy = {"value": value, "interval": interval, "window": (-window, window), "bias": bias}
    result = run.result.model_copy(update={"energy": run.result.energy.model_copy(update=energy)})
    return run.model_copy(update={"result": result, "seed": seed})


def with_molecule(seed, **changes):
    result = h2().result
    result = result.model_copy(update={"molecule": result.molecule.model_copy(update=changes)})
    return h2().model_copy(update={"result": result, "seed": seed})


def codes(runs, weights):
    return [warning.code for warning in ipea.combine(runs, weights).warnings]


def test_the_units_are_codatas():
    assert pytest.approx(HARTREE_IN, rel=1e-9) == PER_HARTREE


@pytest.mark.parametrize(
    ("written", "hartrees"),
    [
        *((f"2 {unit}", 2 / size) for unit, size in HARTREE_IN.items()),
        ("1.6mEh", 0.0016),
        ("1e-2eV", 0.01 / HARTREE_IN["eV"]),
        (" .5 kcal mol^-1 ", 0.5 / HARTREE_IN["kcal/mol"]),
        ("100 cm⁻¹", 100 / HARTREE_IN["cm-1"]),
    ],
)
def test_a_precision_with_a_unit_is_stored_in_hartrees(written, hartrees):
    stored = json.loads(JobSpec.read({"problem": H2, "precision": written}).model_dump_json())
    assert stored["precision"] == pytest.approx(hartrees, rel=1e-9)


@pytest.mark.parametrize(
    ("job", "said"),
    [
        ({"problem": H2, "precision": "1 kcal"}, "one of hartree, mHa, eV"),
        ({"problem": H2, "precision": "1 MeV"}, "one of hartree"),
        ({"problem": H2, "precision": "-1 eV"}, "positive number"),
        ({"problem": H2, "precision": "0 eV"}, "positive number"),
        ({"problem": H2, "precision": "1e999 eV"}, "positive number"),
        ({"problem": H2, "precision": "1e-3"}, "positive number"),
        (spin_job(1, 1, precision="1 eV"), "only for a molecule.*Hamiltonian's own units"),
        (phase_job(bits=None, precision="1 eV"), "only for a molecule.*turns"),
        ({"precision": "1 eV"}, "only for a molecule"),
    ],
)
def test_a_unit_that_cannot_apply_is_refused(job, said):
    with pytest.raises(ipea.InputError, match=f"^precision: .*{said}"):
        ipea.plan(job)


def test_a_molecule_is_named_with_its_unit_wherever_it_is_shown():
    run = h2(geometry="O 0 0 0; H 0 0 0.96", charge=-1, level="ground", basis="sto-3g")
    assert run.plan.energy.unit == run.result.energy.unit == "hartree"
    [row] = ipea.rows(run)
    wanted = {"formula": "HO", "charge": -1, "spin": 0, "active_electrons": 10}
    assert row.items() >= (wanted | {"active_orbitals": 6, "energy_unit": "hartree"}).items()
    for page in (run._repr_html_(), run.plan._repr_html_()):
        assert "HO, charge -1, singlet, sto-3g, 10 electrons in 6 active orbitals" in page
        assert "hartree" in page
    assert "hartree" in repr(run)


def test_every_level_has_the_unit():
    problem = H2 | {"geometry": "H 0 0 0; H 0 0 2.5", "state": "hartree_fock", "overlap": 0.3}
    job = {"problem": problem, "precision": "1 eV", "strategy": "spectrum", "seed": 1}
    assert [level.energy.unit for level in ipea.run(job).result.levels] == ["hartree"] * 2


def test_a_plain_hamiltonian_keeps_its_own_units():
    run = ipea.run(spin_job(0.3, 1))
    assert (run.result.energy.unit, run.result.molecule) == (None, None)
    assert ipea.combine([run], [2]).unit is None
    assert "hartree" not in run._repr_html_()


def test_metadata_keeps_a_column_that_a_molecule_would_take():
    run = h2().model_copy(update={"metadata": {"basis": "small"}})
    header, cells = csv.reader("".join(as_csv([run])).splitlines())
    assert [cell for name, cell in zip(header, cells, strict=True) if name == "basis"] == ["small"]
    assert ipea.rows(run)[0]["basis"] == "small"


@pytest.mark.slow
def test_the_interval_holds_the_sum():
    rng = np.random.default_rng(0)
    fields = rng.uniform(1.2, 3, 240)
    runs = [ipea.run(spin_job(field, seed)) for seed, field in enumerate(fields)]
    misses = 0
    for size in (2, 3, 6):
        for group in rng.permutation(len(runs)).reshape(-1, size):
            weights = rng.choice([-2, -1, 1, 2], size)
            low, high = ipea.combine([runs[at] for at in group], weights).interval
            misses += not low <= weights @ fields[group] <= high
    # Of 240 intervals at 99%, more than 8 miss once in a thousand tries.
    assert misses <= 8


@pytest.mark.parametrize(
    ("seeds", "windows", "bias", "reach"),
    [
        (range(9), range(10, 19), 0.0, 1.5 * 3),
        ([1] * 9, range(10, 19), 0.0, 9),
        (range(9), [10] * 9, 0.0, 9),
        (range(9), range(10, 19), 0.5, 9 * 0.5 + 1.5 * 3 * 0.5),
        (range(9), range(10, 19), None, 9),
    ],
    ids=["independent", "one seed", "one unitary", "biased", "unknown bias"],
)
def test_only_independent_errors_average_out(seeds, windows, bias, reach):
    runs = [
        with_energy(h2(), seed, window, 0, (-1, 1), bias)
        for seed, window in zip(seeds, windows, strict=True)
    ]
    found = ipea.combine(runs, [1, -1, 1] * 3)
    assert found.interval == pytest.approx((-reach, reach))


def test_runs_on_one_device_may_share_its_errors():
    on_device = h2().model_copy(update={"plan": h2().plan.model_copy(update={"backend": "ibm_x"})})
    runs = [with_energy(on_device, seed, 10 + seed, 0, (-1, 1)) for seed in range(9)]
    assert ipea.combine(runs, [1] * 9).interval == pytest.approx((-9, 9))


def test_a_lopsided_interval_turns_round_under_a_negative_weight():
    runs = [with_energy(h2(), 1, 10, 5, (4.9, 6)), with_energy(h2(), 2, 11, 2, (1.8, 4))]
    found = ipea.combine(runs, [1, -1], "mHa")
    assert (found.value, *found.interval) == pytest.approx((3000, 900, 4200))


def test_an_interval_of_the_whole_window_stays_whole():
    runs = [with_energy(h2(), 1, 10, 9, (-10, 10)), with_energy(h2(), 2, 11, 0, (-1, 1))]
    found = ipea.combine(runs, [1, -1])
    assert found.interval == pytest.approx((-11, 11))
    assert [warning.code for warning in found.warnings] == ["wide_interval"]


def test_a_run_given_twice_has_one_error():
    run, copy = h2(), ipea.Run.model_validate_json(h2().model_dump_json())
    assert ipea.combine([run, copy], [1, -1]).interval == (0, 0)
    mean = ipea.combine([run, copy] * 5, [0.1] * 10)
    assert mean.interval == pytest.approx(run.result.energy.interval)
    assert mean.warnings == []


@pytest.mark.parametrize(
    ("other", "weights", "warned"),
    [
        ({}, [1, -1], []),
        ({}, [0.5, 0.5], []),
        ({}, [1, 1], ["unbalanced_atoms"]),
        ({"basis": "STO3G"}, [1, -1], []),
        ({"basis": "6-31g", "orbitals": 4}, [1, -1], ["mixed_bases"]),
        ({"formula": "HHe"}, [1, -1], ["unbalanced_atoms"]),
        ({"charge": 1, "electrons": 1, "active_electrons": 1}, [1, -1], ["unbalanced_charge"]),
        ({"active_orbitals": 1}, [1, -1], ["inconsistent_active_spaces"]),
        ({"active_electrons": 0, "active_orbitals": 1}, [1, -1], ["inconsistent_active_spaces"]),
        ({"formula": None, "charge": None, "basis": None}, [1, -1], ["balance_unchecked"]),
    ],
)
def test_sides_that_are_not_alike_are_warned_of(other, weights, warned):
    assert codes([h2(), with_molecule(2, **other)], weights) == warned


def test_a_parts_warning_is_passed_on():
    [warning] = ipea.combine([h2(state="1100"), h2()], [1, -1]).warnings
    assert warning.code == "part_warning"
    assert warning.message.startswith("runs[0] (H2) has the warning not_ground_state")


def test_what_cannot_be_added_is_refused():
    plain, phase = ipea.run(spin_job(0.3, 1)), ipea.run(phase_job())
    for arguments, field, code in [
        (([h2(), h2()], [1]), "weights", "wrong_length"),
        (([], []), "weights", "invalid_value"),
        (([h2()], 1), "weights", "invalid_value"),
        (([h2()], [float("nan")]), "weights[0]", "invalid_value"),
        (([h2()], [1], "joule"), "unit", "invalid_value"),
        (([plain], [1], "eV"), "unit", "invalid_value"),
        (([h2(), plain], [1, -1]), "runs", "mixed_units"),
        (([h2(), phase], [1, -1]), "runs[1]", "no_energy"),
        (([h2().result], [1]), "runs[0]", "invalid_value"),
        ((h2(), [1]), "runs", "invalid_value"),
    ]:
        with pytest.raises(ipea.InputError) as refused:
            ipea.combine(*arguments)
        assert (refused.value.field, refused.value.code) == (field, code)
