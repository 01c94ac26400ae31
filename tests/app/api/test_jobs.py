from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

import ipea
from tests.harness.jobs import h2_job, phase_job


@pytest.mark.parametrize(
    "spec",
    [
        h2_job(),
        phase_job(0.3, strategy="manual", shots=2, noise={"q": 0.8}),
        phase_job(0.3, strategy="sequential", target=0.99),
        phase_job(0.3, strategy="bayesian", target=0.99),
    ],
    ids=lambda spec: spec.get("strategy", "optimal"),
)
def test_the_service_gives_what_the_library_gives(bench, spec):
    job, run = bench.run(spec), ipea.run(spec).model_dump(mode="json")
    assert (job["status"], job["progress"], job["reserved"]) == ("succeeded", 1, 0)
    assert {name: job[name] for name in run} == run


def test_spent_is_the_exact_sum_of_the_ledger(bench):
    cost = {"per_shot": 0.1, "per_submission": 0.7}
    job = bench.run(phase_job(cost=cost, strategy="manual", shots=3, budget=4))
    ledger = bench.ledger(job["id"])
    assert [entry["kind"] for entry in ledger["entries"]] == ["reserve", "settle"] * 4
    assert sum(Decimal(str(entry["amount"])) for entry in ledger["entries"]) == 4
    assert (job["spent"], ledger["spent"], ledger["reserved"]) == (4, 4, 0)


def test_amounts_beyond_a_double_stay_exact(bench):
    job = bench.run(phase_job(0.5, bits=60, budget=2**62, strategy="manual", shots=3))
    assert job["spent"] == 3 * (2**60 - 1)


def test_a_job_without_a_seed_gets_one_that_repeats_it(bench):
    first = bench.run(phase_job(0.3, seed=None))
    again = bench.run(bench.http.get(f"/v1/jobs/{first['id']}/spec").json())
    assert again["seed"] == first["seed"]
    assert again["iterations"] == first["iterations"]


def test_a_plan_needs_no_problem_and_stores_nothing(bench):
    spec = {"bits": 3, "target": 0.99, "cost": {"per_shot": [1, 2, 4]}, "noise": {"q": 0.1}}
    plan = bench.http.post("/v1/plans?curve=true", json=spec).json()
    assert plan["failure"]["any_bit"] <= 0.01
    assert plan["budget"] == plan["cost"]
    assert plan["comparison"].keys() == {"uniform", "kkt"}
    assert plan["curve"][0]["failure"]["any_bit"] > plan["curve"][-1]["failure"]["any_bit"]
    assert bench.http.get("/v1/jobs").json() == {"items": [], "next": None}


def test_one_key_makes_one_job_however_requests_race(bench):
    headers = {"Idempotency-Key": "scan-1"}
    with ThreadPoolExecutor(6) as pool:
        ids = set(pool.map(lambda _: bench.submit(phase_job(), headers=headers), range(6)))
    assert len(ids) == len(bench.http.get("/v1/jobs").json()["items"]) == 1
    assert bench.http.get("/v1/project").json()["allowances"]["oracle_calls"]["committed"] == 300
    reused = bench.http.post("/v1/jobs", json=phase_job(budget=301), headers=headers)
    assert (reused.status_code, reused.json()["code"]) == (409, "idempotency_key_reused")


def test_an_etag_holds_until_the_job_changes(bench):
    url = f"/v1/jobs/{bench.submit(phase_job())}"
    known = {"If-None-Match": bench.http.get(url).headers["ETag"]}
    assert bench.http.get(f"{url}?wait=0.05", headers=known).status_code == 304
    assert bench.http.get(f"{url}?wait=0.05").json()["status"] == "queued"
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(bench.http.get, f"{url}?wait=100")
        bench.drain()
        assert waiting.result().json()["status"] == "succeeded"
    assert bench.http.get(url, headers=known).status_code == 200


def test_listing_filters_and_pages(bench):
    ids = [bench.submit(phase_job(tags=["all", f"n{n % 2}", "all"])) for n in range(5)]
    other = bench.submit(phase_job(backend="aer"))
    bench.http.post(f"/v1/jobs/{ids[1]}/cancel")

    def listed(**query):
        page = bench.http.get("/v1/jobs", params=query | {"limit": 2}).json()
        rest = listed(**query | {"cursor": page["next"]}) if page["next"] else []
        return [job["id"] for job in page["items"]] + rest

    assert listed() == [other, *ids[::-1]]
    assert listed(tag="n0") == ids[::-2]
    assert listed(tag="n1", status="queued") == [ids[3]]
    assert listed(backend="aer") == [other]
    assert listed(tag="' OR 1=1 --") == []


def test_a_cancelled_job_spends_nothing_and_can_be_resumed(bench):
    job_id = bench.submit(phase_job())
    for _ in range(2):
        assert bench.http.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"
    bench.drain()
    assert bench.ledger(job_id)["entries"] == []
    assert bench.http.post(f"/v1/jobs/{job_id}/resume").json()["status"] == "queued"
    bench.drain()
    assert bench.http.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "succeeded"
    refused = bench.http.post(f"/v1/jobs/{job_id}/resume")
    assert (refused.status_code, refused.json()["code"]) == (409, "not_resumable")


def test_readiness_follows_the_workers_and_metrics_the_jobs(bench):
    assert bench.http.get("/healthz").status_code == 200
    assert bench.http.get("/readyz").json()["code"] == "no_worker"
    bench.worker.step()
    assert bench.http.get("/readyz").status_code == 200
    bench.submit(phase_job())
    metrics = bench.http.get("/metrics").text
    assert 'ipea_jobs{status="queued"} 1.0' in metrics
    assert 'ipea_committed{unit="oracle_calls"} 300.0' in metrics
    assert 'ipea_http_request_seconds_count{route="submit_job",status="202"} 1.0' in metrics


def test_backends_are_listed(bench):
    names = {backend["name"] for backend in bench.http.get("/v1/backends").json()["items"]}
    assert {"model", "aer", "fake_torino"} <= names
