"""Steps in real runners, on each database."""

from contextlib import closing
from types import SimpleNamespace

import pytest
from sqlalchemy import select

import ipea
from app.runners import usage
from app.runners.fork_server import ForkServer
from app.runners.pool import Pool
from app.runners.usage import ResourceUsage
from app.store.leases import LeaseLost
from app.store.schema import jobs
from tests.harness.bench import Bench
from tests.harness.heavy import looped_job, wide_job
from tests.harness.jobs import phase_job
from tests.harness.servers import Postgres, until
from workers.scheduler import Scheduler, WatchedStep
from workers.step import claim_next
from workers.worker import Worker


@pytest.fixture(scope="module")
def pool():
    with pytest.MonkeyPatch.context() as patch, closing(Pool(ForkServer("workers.worker"))) as made:
        # The test's own work must not starve beside other tests.
        patch.setattr("app.runners.runner._NICENESS", (0, 0, 0))
        yield made


def finish(bench, pool, ids, **settings):
    scheduler = Scheduler(Worker(bench.database, bench.settings.model_copy(update=settings)), pool)

    def ended():
        scheduler.look()
        found = [bench.job(job_id) for job_id in ids]
        return all(job["ended_at"] for job in found) and found

    try:
        return until(ended, "the jobs")
    finally:
        scheduler.stop()


def submit_batch(bench, *given):
    return bench.http.post("/v1/batches", json={"jobs": given}).raise_for_status().json()["job_ids"]


def test_a_first_step_is_held_to_the_limits_on_planning(bench, pool):
    ids = submit_batch(bench, looped_job(1), phase_job())
    slow, quick = finish(bench, pool, ids, planning_seconds=0.2)
    assert (slow["status"], slow["reason_code"]) == ("failed", "planning_too_long")
    assert quick["status"] == "succeeded"
    committed = bench.http.get("/v1/project").json()["allowances"]["oracle_calls"]["committed"]
    assert committed == quick["spent"]


def test_a_long_steps_lease_is_renewed_after_a_spell_of_read_only_postgres(pool, caplog):
    def due_at():
        with bench.database.read() as connection:
            return connection.scalar(select(jobs.c.due_at))

    with Postgres() as postgres, Bench(postgres.new_database(), lease_seconds=1) as bench:
        [job_id] = submit_batch(bench, wide_job(0))
        scheduler = Scheduler(bench.worker, pool)
        scheduler.look()
        with postgres.read_only():
            until(lambda: "read-only" in caplog.text, "a renewal to be refused")
            stalled = due_at()
        until(lambda: due_at() > stalled, "a renewal")
        assert bench.job(job_id)["ended_at"] is None
        bench.http.post(f"/v1/jobs/{job_id}/cancel")
        scheduler.stop()


def test_a_step_past_its_timeout_is_ended_and_counts_as_a_crash(tmp_path, pool):
    with Bench(f"sqlite:///{tmp_path / 'ipea.sqlite3'}", lease_seconds=1) as bench:
        ids = submit_batch(bench, wide_job(1))
        [job] = finish(bench, pool, ids, step_timeout_seconds=0.3, max_attempts=1)
    assert (job["status"], job["reason_code"]) == ("failed", "worker_crashed")


def test_a_step_that_is_ended_to_make_room_gives_the_same_job_later(bench, pool, monkeypatch):
    monkeypatch.setattr(usage, "_TIER_SECONDS", (0.02, 1000))
    salt = 10 if bench.database.is_sqlite else 20
    specs = [looped_job(salt + n, loops=1000) | {"seed": 1} for n in range(2)]
    ids = [*submit_batch(bench, specs[0]), *submit_batch(bench, specs[1], phase_job())]
    found = finish(bench, pool, ids, max_attempts=1)
    for job, spec in zip(found, [*specs, phase_job()], strict=True):
        assert job["iterations"] == ipea.run(spec).model_dump()["iterations"]
        assert (job["reason"], job["reserved"]) == (None, 0)
    with bench.database.read() as connection:
        assert connection.scalars(select(jobs.c.tier)).all() == [1, 1, 1]


def test_a_single_job_goes_next_once_a_batch_has_proved_heavy(bench):
    heavy = [submit_batch(bench, phase_job())[0] for _ in range(4)]
    single = bench.submit(phase_job())
    scheduler = Scheduler(bench.worker, SimpleNamespace(keep_spare=lambda: None))
    # With no free slot it stays, and nothing is run.
    scheduler._free.clear()
    first = scheduler._claim([0])
    assert not scheduler._move(first, 1)
    taken = [first, scheduler._claim([0]), scheduler._claim([0])]
    assert [step.claim.lease.id for step in taken] == [heavy[0], single, heavy[1]]


def test_the_watch_on_a_step_ends_it_once_its_job_is_cancelled(bench):
    [job_id] = submit_batch(bench, wide_job(2))
    claim = claim_next(bench.database, bench.settings, paid_first=False)
    step = WatchedStep(claim, bench.settings, lambda *_: True)
    step._watch(ResourceUsage(clock_seconds=bench.settings.lease_seconds))
    bench.http.post(f"/v1/jobs/{job_id}/cancel")
    with pytest.raises(LeaseLost):
        step._watch(ResourceUsage(clock_seconds=2 * bench.settings.lease_seconds))
