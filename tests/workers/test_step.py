from unittest.mock import patch

import pytest

import ipea
from ipea.engine.encoding import Experiment
from tests.harness.jobs import phase_job
from workers import job_steps
from workers.worker import Worker


def test_each_bit_shows_as_it_lands_with_the_next_one_reserved(bench, at_point):
    job_id, seen = bench.submit(phase_job()), []
    at_point("reserved", 3, lambda: seen.append(bench.job(job_id)))
    bench.drain()
    [job] = seen
    assert (job["status"], job["progress"]) == ("running", 0.5)
    assert [(step["k"], step["bit"]) for step in job["iterations"]] == [(4, 1), (3, 0)]
    assert job["reserved"] == 2 * job["plan"]["shots"][1]


@pytest.mark.parametrize("strategy", ["optimal", "sequential", "bayesian"])
def test_a_job_cut_into_single_rounds_is_the_same_job(bench, strategy):
    spec = phase_job(0.3, strategy=strategy, target=0.99)
    with patch.object(job_steps, "_SLICE_SECONDS", -1):
        job = bench.run(spec)
    assert job["iterations"] == ipea.run(spec).model_dump()["iterations"]


@pytest.mark.parametrize("number", [2, 4])
def test_a_stale_worker_is_refused(bench, at_point, number):
    def take_over():
        assert not Worker(bench.database, bench.settings).step()
        bench.skip_waits()
        assert Worker(bench.database, bench.settings).step()

    at_point("settling", number, take_over)
    job, run = bench.run(phase_job()), ipea.run(phase_job())
    assert (job["spent"], job["result"]["bits"]) == (run.spent, run.result.bits)
    assert len(bench.ledger(job["id"])["entries"]) == 8
    allowance = bench.http.get("/v1/project").json()["allowances"]["oracle_calls"]
    assert allowance["committed"] == run.spent


def test_cancelling_mid_round_releases_it_and_resuming_repeats_nothing(bench, at_point):
    job_id = bench.submit(phase_job())
    at_point("settling", 2, lambda: bench.http.post(f"/v1/jobs/{job_id}/cancel"))
    bench.drain()
    job, kinds = bench.job(job_id), [entry["kind"] for entry in bench.ledger(job_id)["entries"]]
    assert (job["status"], job["reserved"]) == ("cancelled", 0)
    assert kinds == ["reserve", "settle", "reserve", "release"]
    bench.http.post(f"/v1/jobs/{job_id}/resume")
    bench.drain()
    assert bench.job(job_id)["iterations"] == ipea.run(phase_job()).model_dump()["iterations"]


def test_a_step_that_keeps_raising_fails_its_job_with_a_reason(bench, monkeypatch):
    monkeypatch.setattr(Experiment, "simulate", lambda *_: 1 / 0)
    job_id = bench.submit(phase_job())
    for _ in range(bench.settings.max_attempts + 1):
        bench.skip_waits()
        bench.worker.step()
    job = bench.job(job_id)
    assert (job["status"], job["reason_code"]) == ("failed", "worker_crashed")
    assert (job["spent"], job["reserved"]) == (0, 0)
