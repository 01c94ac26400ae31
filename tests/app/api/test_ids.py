from tests.harness.jobs import phase_job


def test_a_prefix_finds_the_projects_own_jobs_and_batches(bench):
    def found(prefix, **options):
        return bench.http.get(f"/v1/ids?prefix={prefix}", **options).json()["items"]

    batch = bench.http.post("/v1/batches", json={"jobs": [phase_job()] * 20}).json()
    every = [batch["id"], *batch["job_ids"]]
    for prefix in (*"0123456789abcdef", batch["id"][:8], every[-1]):
        assert found(prefix) == sorted(each for each in every if each.startswith(prefix))
    assert found(batch["id"][:8], headers=bench.key_for("other")) == []
    assert bench.http.get("/v1/ids?prefix=%25").status_code == 422
