"""Circuits and analyses over REST are what the library gives."""

import ipea
from tests.harness.jobs import h2_job


def test_the_circuits_of_a_plan_and_then_of_the_job(bench):
    job = h2_job(bits=4, strategy="robust", target=0.9)
    planned = [text.model_dump() for text in ipea.export_circuits(job)]
    assert bench.http.post("/v1/plans/circuits", json=job).json()["items"] == planned
    url = f"/v1/jobs/{bench.submit(job)}/circuits"
    assert bench.http.get(url).json()["items"] == planned
    bench.drain()
    ran = [text.model_dump() for text in ipea.export_circuits(job, ipea.run(job))]
    assert bench.http.get(url).json()["items"] == ran
    assert bench.http.get(url, headers=bench.key_for("other")).status_code == 404
    assert bench.http.get(url, params={"power": 99}).json()["errors"][0]["field"] == "power"


def test_a_batchs_job_has_no_circuits_until_it_is_planned(bench):
    [job_id] = bench.http.post("/v1/batches", json={"jobs": [h2_job()]}).json()["job_ids"]
    assert bench.http.get(f"/v1/jobs/{job_id}/circuits").json()["code"] == "not_planned"


def test_a_jobs_iterations_can_be_analysed(bench):
    job = bench.run(h2_job(bits=6, strategy="robust", target=0.99))
    given = {"iterations": job["iterations"], "bits": 6, "q": 0.04}
    found = ipea.Result(**bench.http.post("/v1/analyses", json=given).json())
    assert found == ipea.analyse(**given)
    assert abs(found.phase - job["result"]["phase"]) < 2**-7
