"""Real processes killed and real servers restarted, with the books checked afterwards."""

import os
import signal
from contextlib import closing

import psutil
import pytest

import ipea
from app.broker import celery_app, send_step
from app.settings import Settings
from ipea.core.amounts import exact
from tests.harness.cluster import running_cluster
from tests.harness.jobs import CHEMICAL_ACCURACY, H2_ENERGY, h2_job, paid_job, phase_job
from tests.harness.servers import until

# Short waits, so that recovery is quick. No test depends on how short they are.
QUICK = {
    "lease_seconds": 3,
    "max_attempts": 3,
    "ibm_jobs_per_minute": 60_000,
    "ibm_poll_seconds": 0.1,
    "ibm_doubt_seconds": 0.5,
    "ibm_timeout_seconds": 5,
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster"), **QUICK) as running:
        yield running


def assert_paid_once(cluster, job_id, status="succeeded"):
    job = cluster.until_status(job_id, status=status)
    entries = cluster.http.get(f"/v1/jobs/{job_id}/ledger").json()["entries"]
    paid = [made for made in cluster.ibm.jobs if job_id in made.tags[0]]
    assert [e["provider_id"] for e in entries if e["kind"] == "settle"] == [p.id for p in paid]
    assert exact(job["spent"]) == sum(exact(e["amount"]) for e in entries)
    assert exact(job["spent"]) == sum(made.usage for made in paid)
    assert (job["reserved"], cluster.paid_twice()) == (0, [])
    if status == "succeeded":
        assert (job["result"]["bits"], len(paid)) == ("101", 3)


def assert_as_in_the_library(cluster, job_id, spec):
    job = cluster.until_status(job_id, status="succeeded")
    run = ipea.run(spec).model_dump(mode="json")
    assert {name: job[name] for name in run} == run
    return job


def queued_at_the_provider(cluster):
    cluster.ibm.hold = "Queued"
    job_id = cluster.submit(paid_job())
    cluster.until_status(job_id, reason_code="provider_queued")
    return job_id


def test_h2_on_postgres_redis_and_two_workers(cluster):
    job = assert_as_in_the_library(cluster, cluster.submit(h2_job()), h2_job())
    assert job["result"]["energy"]["value"] == pytest.approx(H2_ENERGY, abs=CHEMICAL_ACCURACY)
    until(lambda: len(cluster.consumers()) == 2, "both workers")
    until(lambda: cluster.log().count(f'"job": "{job["id"]}"') >= 2, "log lines with the job's id")


@pytest.mark.parametrize("point", ["reserved", "accepted", "saved", "settling", "settled"])
def test_a_worker_killed_at_each_point_of_a_paid_round(cluster, point):
    cluster.arm(point, 2)
    job_id = cluster.submit(paid_job())
    cluster.sprung()
    assert_paid_once(cluster, job_id)


def test_a_worker_killed_as_it_posts_leaves_the_job_to_a_person(cluster):
    cluster.arm("posting", 2)
    job_id = cluster.submit(paid_job())
    assert cluster.until_status(job_id, status="held")["reserved"] > 0
    cluster.command("resolve", f"ipea-{job_id}-2", "--not-submitted")
    assert_paid_once(cluster, job_id)


@pytest.mark.parametrize(
    ("strategy", "point"),
    [("optimal", "reserved"), ("sequential", "settling"), ("bayesian", "settled")],
)
def test_a_worker_killed_in_a_simulation(cluster, strategy, point):
    spec = phase_job(0.3, strategy=strategy, target=0.99)
    cluster.arm(point, 3)
    job_id = cluster.submit(spec)
    cluster.sprung()
    assert_as_in_the_library(cluster, job_id, spec)


def test_a_worker_killed_in_the_search_for_a_mixtures_levels(cluster):
    problem = {"kind": "hamiltonian", "terms": "X0 + 0.3 Z0", "state": "0", "overlap": 0.3}
    spec = phase_job(problem=problem, bits=6, strategy="spectrum", target=0.99, budget=None)
    cluster.arm("settling", 2)
    job_id = cluster.submit(spec)
    cluster.sprung()
    assert len(assert_as_in_the_library(cluster, job_id, spec)["result"]["levels"]) == 2


def test_a_frozen_worker_is_overtaken_and_then_refused(cluster):
    cluster.arm("settling", 2, "SIGSTOP")
    job_id = cluster.submit(paid_job())
    frozen = psutil.Process(cluster.sprung())
    until(lambda: frozen.status() == psutil.STATUS_STOPPED, "the worker to freeze")
    try:
        assert_paid_once(cluster, job_id)
    finally:
        frozen.resume()
    until(
        lambda: any(job_id in s and "refused" in s for s in cluster.log().split("\n")), "a refusal"
    )
    assert_paid_once(cluster, job_id)


def test_a_job_that_kills_every_worker_fails_and_the_others_go_on(cluster):
    cluster.arm("reserved", 1, "SIGSTOP")
    poison = cluster.submit(phase_job())
    first = cluster.sprung()
    (cluster.armed / f"always-{poison}").touch()
    os.kill(first, signal.SIGKILL)
    others = [cluster.submit(phase_job(seed=seed)) for seed in range(3)]
    job = cluster.until_status(poison, status="failed")
    assert (job["reason_code"], job["spent"], job["reserved"]) == ("worker_crashed", 0, 0)
    for seed, job_id in enumerate(others):
        assert_as_in_the_library(cluster, job_id, phase_job(seed=seed))


@pytest.mark.parametrize("fault", ["502_after_accepting", "429", "hang_after_accepting"])
def test_a_spoiled_submission(cluster, fault):
    cluster.ibm.inject(None, fault)
    assert_paid_once(cluster, cluster.submit(paid_job()))


def test_a_late_listing_and_then_late_usage(cluster):
    cluster.ibm.listing_late = cluster.ibm.usage_late = True
    cluster.ibm.inject("502_after_accepting")
    job_id = cluster.submit(paid_job())
    cluster.until_status(job_id, status="held")
    cluster.ibm.listing_late = False
    cluster.until_status(job_id, status="running", reason_code="provider_usage", spent=0)
    cluster.ibm.usage_late = False
    assert_paid_once(cluster, job_id)


def test_cancel_lands_between_acceptance_and_the_reply(cluster):
    def cancel(paid):
        cluster.http.post(f"/v1/jobs/{paid.tags[0].split('-')[1]}/cancel").raise_for_status()

    cluster.ibm.hold, cluster.ibm.on_accept = "Running", cancel
    try:
        assert_paid_once(cluster, cluster.submit(paid_job()), "cancelled")
    finally:
        cluster.ibm.hold = cluster.ibm.on_accept = None
    assert cluster.ibm.jobs[-1].status == "Cancelled"


def test_repeated_and_lost_messages(cluster):
    settings = Settings(database_url="postgresql://", broker_url=cluster.redis.url)
    job_id = cluster.submit(paid_job())
    with closing(celery_app(settings)) as celery:
        assert all(send_step(celery) for _ in range(200))
        celery.pool.force_close_all()
    assert_paid_once(cluster, job_id)
    job_id = queued_at_the_provider(cluster)
    cluster.redis.flush()
    cluster.ibm.release()
    assert_paid_once(cluster, job_id)


def test_redis_down_at_submission_and_then_back(cluster):
    cluster.redis.kill()
    try:
        job_id = cluster.submit(paid_job())
        cluster.until_ready(False)
    finally:
        cluster.redis.start()
    assert_paid_once(cluster, job_id)
    cluster.until_ready()


def test_redis_and_postgres_restarted_under_a_paid_job(cluster):
    job_id = queued_at_the_provider(cluster)
    cluster.redis.restart()
    cluster.postgres.kill()
    try:
        refused = cluster.http.post("/v1/jobs", json=phase_job())
    finally:
        cluster.postgres.start()
    assert (refused.status_code, refused.json()["code"]) == (503, "database_unavailable")
    cluster.ibm.release()
    assert_paid_once(cluster, job_id)


def test_the_api_killed(cluster):
    job_id = queued_at_the_provider(cluster)
    cluster.kill(cluster.api)
    cluster.ibm.release()
    until(lambda: sum(job_id in paid.tags[0] for paid in cluster.ibm.jobs) == 3, "the last bit")
    assert_paid_once(cluster.start_api(), job_id)


def test_the_embedded_service_killed_and_started_again(tmp_path):
    with running_cluster(tmp_path, workers=0, **QUICK) as service:
        service.arm("accepted", 2, "SIGSTOP")
        paid = service.submit(paid_job())
        service.sprung()
        simulated = service.submit(phase_job())
        service.kill(service.api)
        service.start_api()
        assert_paid_once(service, paid)
        assert_as_in_the_library(service, simulated, phase_job())

        [child] = service.consumers()
        service.api.kill()
        until(lambda: _gone(child), "the worker to follow its parent")


def _gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
