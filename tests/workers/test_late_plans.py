"""Jobs of a batch whose budget, or bits, are known only once their first step has planned them."""

import pytest

import ipea
from app.store import allowances
from tests.harness.jobs import paid_job, phase_job

OPEN_ENDED = {
    "target": phase_job(budget=None, target=0.99),
    "precision": phase_job(budget=None, bits=None, precision=0.02),
}


def set_cap(bench, cap, name="oracle_calls"):
    with bench.database.write() as connection:
        allowances.set_cap(connection, "local", name, cap)


def committed(bench, name="oracle_calls"):
    return bench.http.get("/v1/project").json()["allowances"][name]["committed"]


@pytest.mark.parametrize("spec", OPEN_ENDED.values(), ids=OPEN_ENDED)
def test_the_plans_budget_is_committed_at_the_first_step(bench, at_point, spec):
    [job_id], seen = bench.submit_batch([spec])["job_ids"], []
    assert (bench.job(job_id)["budget"], committed(bench)) == (0, 0)
    at_point("reserved", 1, lambda: seen.append(committed(bench)))
    bench.drain()
    job, run = bench.job(job_id), ipea.run(spec)
    assert (job["bits"], job["strategy"]) == (run.plan.bits, run.plan.strategy)
    assert seen == [job["budget"]] == [run.plan.budget]
    assert committed(bench) == job["spent"] == run.spent


@pytest.mark.parametrize("spec", OPEN_ENDED.values(), ids=OPEN_ENDED)
@pytest.mark.parametrize("resumed_with", [{}, {"budget": 5000}])
def test_a_cap_that_refuses_it_fails_the_job_until_it_is_resumed(bench, spec, resumed_with):
    set_cap(bench, 10)
    [job_id] = bench.submit_batch([spec])["job_ids"]
    bench.drain()
    job = bench.job(job_id)
    assert (job["reason_code"], job["budget"], committed(bench)) == ("cap_exceeded", 0, 0)
    set_cap(bench, 5000)
    bench.http.post(f"/v1/jobs/{job_id}/resume", json=resumed_with).raise_for_status()
    bench.drain()
    job = bench.job(job_id)
    assert (job["status"], committed(bench)) == ("succeeded", job["spent"])
    assert job["budget"] == resumed_with.get("budget", ipea.run(spec).plan.budget)


def test_a_rehearsal_uses_up_none_of_the_cap_on_hardware(bench):
    set_cap(bench, 1, "qpu_seconds")
    job = bench.run(paid_job(backend="fake_manila"))
    assert (committed(bench, "qpu_seconds"), job["spent"] > 6) == (0, True)
    assert committed(bench, "simulated_qpu_seconds") == job["spent"]
