"""A problem with one arrangement of its electrons has its exact energy at no cost."""

import pytest
from pyscf import gto, scf
from qiskit.primitives import StatevectorSampler

import ipea
from tests.harness.lab import Lab
from tests.harness.molecules import H2, LIH
from tests.ibm_standin import StandIn

ATOM = {"problem": {"kind": "molecule", "geometry": "H 0 0 0"}, "precision": "1 kcal/mol"}
ATOMS_ENERGY = -0.466582


@pytest.mark.parametrize(
    "fields",
    [
        {"geometry": "H 0 0 0"},
        {"geometry": "He 0 0 0"},
        {"geometry": "Ne 0 0 0", "blind": True},
        H2 | {"spin": 2},
        LIH | {"active": {"electrons": 4, "orbitals": 2}},
        LIH | {"active": {"electrons": 0, "orbitals": 1}},
        LIH | {"active": {"orbitals": [3, 4]}},
    ],
    ids=str,
)
def test_the_energy_is_that_of_hartree_fock(fields):
    exact = scf.RHF(gto.M(atom=fields["geometry"], spin=fields.get("spin"), verbose=0)).kernel()
    run = ipea.run(ATOM | {"problem": {"kind": "molecule", **fields}})
    assert run.result.energy.interval == pytest.approx((exact, exact), abs=1e-7)
    assert run.result.energy.value == run.plan.energy.offset
    assert (run.plan.exact, run.plan.cost, run.spent, run.iterations) == (True, 0, 0, [])
    assert run.result.warnings == []


def test_a_proton_has_no_energy():
    proton = ipea.run(ATOM | {"problem": ATOM["problem"] | {"charge": 1}})
    ionisation = ipea.combine([proton, ipea.run(ATOM)], [1, -1])
    assert ionisation.interval == pytest.approx((-ATOMS_ENERGY,) * 2, abs=1e-6)
    assert [warning.code for warning in ionisation.warnings] == ["unbalanced_charge"]


@pytest.mark.parametrize(
    "changes",
    [
        {"precision": None, "bits": 8, "budget": 500},
        {"precision": None, "bits": 2, "strategy": "manual", "shots": 5},
        {"strategy": "spectrum", "backend": "model"},
        {"backend": "surface_code"},
    ],
    ids=str,
)
def test_any_goal_gets_it_and_can_be_shown(changes):
    run = ipea.run(ATOM | changes)
    assert run.spent == 0
    for page in (run._repr_html_(), ipea.plan(ATOM | changes, curve=True)._repr_html_()):
        assert "-0.466581850 hartree" in page
    assert ipea.export_circuits(ATOM | changes, run) == ipea.export_circuits(ATOM | changes) == []


def test_your_own_sampler_is_not_called(monkeypatch):
    monkeypatch.setattr(StatevectorSampler, "run", lambda *_, **__: pytest.fail("it was called"))
    energy = ipea.run(ATOM, sampler=StatevectorSampler()).result.energy
    assert energy.value == pytest.approx(ATOMS_ENERGY, abs=1e-6)


def assert_free(service, job_id):
    job = service.job(job_id)
    assert (job["status"], job["spent"], job["iterations"]) == ("succeeded", 0, [])
    assert job["result"]["energy"]["value"] == pytest.approx(ATOMS_ENERGY, abs=1e-6)
    assert service.ledger(job_id)["entries"] == []
    assert service.http.get(f"/v1/jobs/{job_id}/circuits").json()["items"] == []


def test_the_service_runs_no_round_alone_or_in_a_batch(bench):
    jobs = [ATOM, ATOM | {"backend": "external"}]
    ids = [*map(bench.submit, jobs), *bench.submit_batch(jobs)["job_ids"]]
    bench.drain()
    for job_id in ids:
        assert_free(bench, job_id)


@pytest.mark.slow
def test_nothing_goes_to_a_provider(tmp_path):
    paid = ATOM | {"backend": "ibm_manila", "budget": 10, "cost": {"unit": "qpu_seconds"}}
    with StandIn() as ibm, Lab(f"sqlite:///{tmp_path / 'ipea.sqlite3'}", ibm) as lab:
        batch = lab.submit_batch([paid, paid])
        lab.drain()
        for job_id in batch["job_ids"]:
            assert_free(lab, job_id)
        [bill] = lab.http.get(f"/v1/batches/{batch['id']}/plan").json()["bills"]
        assert (bill["cost"], bill["submissions"], len(ibm.jobs)) == (0, 0, 0)
        assert lab.http.get("/v1/project").json()["allowances"]["qpu_seconds"]["committed"] == 0
