"""Runs and checkpoints of a release, whose problems today's readers may understand differently.

`readings_0002.json` was written by commit 85c8d1b. For each job it holds a whole run, and a
checkpoint after one round on a sampler.
"""

import json
from pathlib import Path

import pytest
from qiskit.primitives import StatevectorSampler
from sqlalchemy import update

import ipea
from app.store.schema import job_texts, jobs

STORED = json.loads(Path(__file__).with_name("readings_0002.json").read_text())
SAME = STORED["same"]
READ_DIFFERENTLY = [name for name in STORED if name != "same"]


def resumed(stored):
    return ipea.run(stored["job"], sampler=StatevectorSampler(), resume=stored["checkpoint"])


def test_a_run_of_the_same_molecule_gives_its_circuits_and_gains_its_unit():
    run = ipea.Run.model_validate(SAME["run"])
    assert len(ipea.export_circuits(SAME["job"], run)) == len(run.iterations)
    assert run.plan.energy.unit == run.result.energy.unit == "hartree"
    assert run.result.molecule.active_orbitals == 2
    other = SAME["job"] | {"problem": {"kind": "molecule", "geometry": "H 0 0 0; H 0 0 0.75"}}
    with pytest.raises(ipea.InputError):
        ipea.export_circuits(other, run)


def test_a_checkpoint_of_the_same_molecule_goes_on():
    assert "read_differently" not in [warning.code for warning in resumed(SAME).result.warnings]


@pytest.mark.parametrize("name", READ_DIFFERENTLY)
def test_counts_of_another_hamiltonian_are_refused(name):
    stored = STORED[name]
    with pytest.raises(ipea.InputError, match="another Hamiltonian"):
        resumed(stored)
    with pytest.raises(ipea.InputError, match=r"another (Hamiltonian|problem)"):
        ipea.export_circuits(stored["job"], ipea.Run.model_validate(stored["run"]))


def as_released(bench, stored):
    """A job on the service that has the release's plan."""
    job_id = bench.submit(stored["job"])
    with bench.database.write() as connection:
        course = json.dumps(json.loads(stored["checkpoint"])["course"])
        connection.execute(update(job_texts).values(course=course))
    return job_id


def test_a_stored_job_that_is_read_differently_finishes_with_a_warning(bench):
    job_id = as_released(bench, STORED["SYMLZ as terms"])
    bench.drain()
    assert "read_differently" in [each["code"] for each in bench.job(job_id)["result"]["warnings"]]


def test_a_stored_result_is_served_with_its_unit(bench):
    job_id = as_released(bench, SAME)
    with bench.database.write() as connection:
        ended = {"status": "succeeded", "result": json.dumps(SAME["run"]["result"])}
        ended |= {"due_at": None, "ended_at": jobs.c.created_at, "version": jobs.c.version + 1}
        connection.execute(update(jobs).values(ended))
    [listed] = bench.http.get("/v1/jobs").json()["items"]
    for job in (listed, bench.job(job_id)):
        assert job["result"]["energy"]["unit"] == "hartree"
        assert job["result"]["molecule"]["basis"] == "sto-3g"
    asked = {"jobs": [job_id], "weights": [1], "unit": "mHa"}
    value = bench.http.post("/v1/combinations", json=asked).json()["value"]
    assert value == pytest.approx(1000 * SAME["run"]["result"]["energy"]["value"])
