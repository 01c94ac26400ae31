"""Bad requests get a problem document that names the field, and leave nothing behind."""

import json

import pytest

from tests.harness.bench import Bench
from tests.harness.jobs import phase_job

NAN = float("nan")
DEEP = json.loads("[" * 220 + "]" * 220)


@pytest.fixture(scope="module")
def http(postgres):
    with Bench(postgres.new_database()) as bench:
        yield bench.http


def refused(http, response, status, field):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert (problem["status"], problem["field"]) == (status, field)
    assert http.get("/v1/jobs").json()["items"] == []
    return problem


@pytest.mark.parametrize(
    ("changes", "field", "says"),
    [
        ({"budget": NAN}, "budget", "not nan"),
        ({"budget": float("inf")}, "budget", "not inf"),
        ({"budget": 10**400}, "budget", "1e30"),
        ({"budget": "300"}, "budget", "number"),
        ({"budget": -1}, "budget", "from 0"),
        ({"budget": None}, "budget", "number"),
        ({"bits": True}, "bits", "whole number"),
        ({"bits": 65}, "bits", "1 to 64"),
        ({"target": 1e-300}, "target", "0.01"),
        ({"target": 99}, "target", "0.99"),
        ({"cost": {"per_shot": [1, 2, -4, 8]}}, "cost.per_shot", "bit 3"),
        ({"cost": {"per_shot": [1, 2]}}, "cost.per_shot", "4 bits"),
        (
            {"cost": {"per_shot": {"law": "polynomial", "exponent": 900}}},
            "cost.per_shot",
            "exponent",
        ),
        ({"cost": {"per_submission": -1}}, "cost.per_submission", "from 0"),
        ({"cost": {"unit": "qpu_seconds"}}, "cost.unit", "fake_"),
        ({"noise": {"q": 1}}, "noise.q", "not including, 1"),
        ({"noise": {"q": [0.1, NAN, 0.1, 0.1]}}, "noise.q", "bit 2"),
        ({"noise": {"q": [0.1] * 5}}, "noise.q", "5 entries"),
        ({"noise": 0.1}, "noise", "object"),
        ({"budgte": 3}, "budgte", "did you mean budget"),
        ({"\ud800": 3}, "\\ud800", "not a known field"),
        ({"problem": {"kind": "phase", "phase": 0.1, "state": "0"}}, "problem.state", "known"),
        ({"problem": {"kind": "hamiltonain"}}, "problem.kind", "hamiltonian"),
        ({"problem": {"kind": "phase", "phase": 3.14}}, "problem.phase", "turns"),
        ({"problem": {"kind": "hamiltonian", "terms": "Z0 \ud800"}}, "problem.terms", "Unicode"),
        ({"problem": {"kind": "circuit", "unitary": "// \ud800"}}, "problem.unitary", "Unicode"),
        ({"problem": {"kind": "matrix", "matrix": DEEP}}, "problem.matrix", "shallow"),
        ({"problem": {"kind": "hamiltonian", "terms": [["Z", NAN]]}}, "problem.terms", "nan"),
        ({"problem": {"kind": "matrix", "matrix": [[1, 1], [0, 1]]}}, "problem.matrix", "unitary"),
        ({"backend": "torino"}, "backend", "fake_torino"),
        ({"backend": "ibm_torino"}, "backend", "IPEA_IBM_TOKEN"),
        ({"strategy": "best"}, "strategy", "optimal"),
        ({"strategy": "manual"}, "shots", "required"),
        ({"strategy": "manual", "shots": 99}, "budget", "1485"),
        ({"strategy": "bayesian", "bits": 64, "budget": 1e25}, "bits", ""),
        ({"shots": 3}, "shots", "manual"),
        ({"name": "a\x00b"}, "name", "control"),
        ({"tags": ["ok", ""]}, "tags[1]", "at least 1"),
    ],
)
def test_a_bad_job_alone_and_in_a_batch(http, changes, field, says):
    job = phase_job(**changes)
    alone = http.post("/v1/jobs", content=json.dumps(job))
    batch = http.post("/v1/batches", content=json.dumps({"jobs": [phase_job(), job]}))
    for response, prefix in ((alone, ""), (batch, "jobs[1].")):
        named = response.json()["field"]
        assert named.startswith(prefix + field)
        assert says in refused(http, response, 422, named)["detail"]


def test_a_small_budget_is_told_the_minimum(http):
    job = phase_job(budget=20, cost={"per_submission": 2})
    problem = refused(http, http.post("/v1/jobs", json=job), 422, "budget")
    assert (problem["code"], problem["minimum_budget"]) == ("budget_too_small", 23)
    assert "23" in problem["detail"]
    assert http.post("/v1/plans", json=job | {"budget": 23}).json()["shots"] == [1, 1, 1, 1]


@pytest.mark.parametrize(
    ("body", "status", "field"),
    [
        (b"", 400, "body"),
        (b"{'bits': 3}", 400, "body"),
        (b'{"name": "\xff"}', 400, "body"),
        (b"[" * 100_000, 400, "body"),
        (b" " * 2**25, 413, "body"),
        (b"[]", 422, ""),
        (b'{"budget": 1, "budget": 1000}', 422, "budget"),
    ],
    ids=["empty", "quotes", "latin-1", "deep", "large", "list", "repeated field"],
)
def test_a_bad_body(http, body, status, field):
    refused(http, http.post("/v1/jobs", content=body), status, field)


@pytest.mark.parametrize(
    ("url", "status", "field"),
    [
        ("/v1/jobs/nothing", 404, "id"),
        ("/v1/jobs/a%00b/ledger", 404, "id"),
        ("/v1/batches/nothing", 404, "id"),
        ("/v1/jobs/a?wait=nan", 422, "wait"),
        ("/v1/jobs?status=done", 422, "status"),
        ("/v1/jobs?tag=%00", 422, "tag"),
        ("/v1/jobs?tags=a", 422, "tags"),
        ("/v2/jobs", 404, None),
    ],
)
def test_a_bad_url(http, url, status, field):
    refused(http, http.get(url), status, field)


def test_any_depth_of_nesting_with_a_key(http):
    for depth in range(960, 1000):
        body = "[" * depth + "]" * depth
        response = http.post("/v1/jobs", content=body, headers={"Idempotency-Key": "k"})
        assert response.status_code in (400, 422)
