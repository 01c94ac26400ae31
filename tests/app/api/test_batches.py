import csv
import io

from app.api import export
from tests.harness.jobs import h2_job, phase_job


def submit(bench, jobs, **options):
    response = bench.http.post("/v1/batches", json={"name": "scan", "jobs": jobs}, **options)
    assert response.status_code == 202, response.text
    return response.json()


def counted(batch):
    return {status: count for status, count in batch["counts"].items() if count}


def test_a_batch_keeps_its_order_and_adds_up(bench):
    batch = submit(bench, [phase_job(n / 16) for n in range(6)])
    assert bench.job(batch["job_ids"][0])["plan"] is None
    bench.drain()
    jobs = [bench.job(job_id) for job_id in batch["job_ids"]]
    assert [job["result"]["phase"] for job in jobs] == [n / 16 for n in range(6)]
    [listed] = bench.http.get("/v1/batches").json()["items"]
    assert counted(listed) == {"succeeded": 6}
    assert listed["spent"] == sum(job["spent"] for job in jobs)


def test_different_units_are_not_added_together(bench):
    batch = submit(bench, [phase_job(), phase_job(cost={"unit": "shots"})])
    assert (batch["spent"], batch["spent_by_unit"]) == (None, {"oracle_calls": 0, "shots": 0})


def test_every_bad_item_is_named_and_nothing_is_stored(bench):
    jobs = [phase_job(), phase_job(budget=1), phase_job(), "text", phase_job(2, bits=0)]
    errors = bench.http.post("/v1/batches", json={"jobs": jobs}).json()["errors"]
    assert [(error["index"], error["field"]) for error in errors] == [
        (1, "jobs[1].budget"),
        (3, "jobs[3]"),
        (4, "jobs[4].problem.phase"),
        (4, "jobs[4].bits"),
    ]
    assert bench.http.get("/v1/jobs").json()["items"] == []


def test_ten_thousand_jobs_go_in_once_and_are_cancelled_together(bench):
    jobs, headers = [phase_job(seed=n) for n in range(10_000)], {"Idempotency-Key": "big"}
    batch = submit(bench, jobs, headers=headers)
    assert submit(bench, jobs, headers=headers) == batch
    assert counted(bench.http.post(f"/v1/batches/{batch['id']}/cancel").json()) == {
        "cancelled": 10_000
    }
    assert bench.http.get("/v1/project").json()["allowances"]["oracle_calls"]["committed"] == 0
    assert bench.http.post("/v1/batches", json={"jobs": [*jobs, jobs[0]]}).status_code == 422


def test_long_queues_do_not_starve_a_newcomer(bench):
    submit(bench, [phase_job()] * 50)
    flooder, other = bench.key_for("flooder"), bench.key_for("other")
    for _ in range(20):
        bench.submit(phase_job(), headers=flooder)
    for _ in range(6):
        bench.worker.step()
    own, theirs = bench.submit(phase_job()), bench.submit(phase_job(), headers=other)
    for _ in range(6):
        bench.worker.step()
    assert bench.job(own)["status"] == "succeeded"
    assert bench.http.get(f"/v1/jobs/{theirs}", headers=other).json()["status"] == "succeeded"


def test_what_only_compiling_reveals_fails_that_job_for_free(bench):
    poor = h2_job(bits=4, budget=5, cost={"unit": "two_qubit_gates"})
    batch = submit(bench, [poor, phase_job()])
    url, job_id = f"/v1/batches/{batch['id']}", batch["job_ids"][0]
    bench.drain()
    job = bench.job(job_id)
    assert (job["status"], job["reason_code"], job["spent"]) == ("failed", "budget_too_small", 0)
    assert counted(bench.http.post(f"{url}/retry").json()) == {"queued": 1, "succeeded": 1}
    bench.drain()
    bench.http.post(f"/v1/jobs/{job_id}/resume", json={"budget": 5000})
    bench.drain()
    assert counted(bench.http.get(url).json()) == {"succeeded": 2}


def test_exports_are_whole_and_safe_in_a_spreadsheet(bench, monkeypatch):
    monkeypatch.setattr(export, "_PAGE", 2)
    names = ["=1+1", " @SUM(A1)", 'Å, "quoted"', "-2+3", "plain"]
    batch = submit(bench, [h2_job(name=name, backend="model", tags=["+x"]) for name in names])
    bench.submit(phase_job())
    bench.drain()
    url = f"/v1/export?batch={batch['id']}"
    rows = list(csv.DictReader(io.StringIO(bench.http.get(url).content.decode("utf-8-sig"))))
    jobs = bench.http.get(f"{url}&format=json").json()
    assert [row["name"] for row in rows] == ["'=1+1", "' @SUM(A1)", names[2], "'-2+3", "plain"]
    assert [job["name"] for job in jobs] == names
    assert rows[0]["tags"] == "'+x"
    assert float(rows[0]["energy"]) == jobs[0]["result"]["energy"]["value"] < 0
    assert rows[0]["phase_bits"] == "0b" + jobs[0]["result"]["bits"]
    assert bench.http.get("/v1/export?format=json&tag=none").json() == []
