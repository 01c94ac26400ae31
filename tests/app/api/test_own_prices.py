import pytest

from app.store import allowances, projects
from tests.harness.bench import Bench
from tests.harness.jobs import phase_job

CHEAP_OPTION = [[{"per_shot": 100, "q": 0.1}, {"per_shot": 1e-9, "q": 0.2}]] * 4
DEAR_OPTION = [[{"per_shot": 8, "q": 0.1}]] * 4


@pytest.fixture
def capped(tmp_path):
    with Bench(f"sqlite:///{tmp_path / 'ipea.sqlite3'}") as bench:
        with bench.database.write() as connection:
            for name in allowances.NAMES:
                allowances.set_cap(connection, projects.LOCAL, name, 10**6)
        yield bench


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"cost": {"per_shot": 1e-9}}, "cost.per_shot"),
        ({"cost": {"per_shot": [1, 2, 4, 7.9]}}, "cost.per_shot"),
        ({"cost": {"per_shot": {"law": "polynomial"}}}, "cost.per_shot"),
        ({"cost": {"per_shot": 1}, "bits": None, "precision": 0.01}, "cost.per_shot"),
        ({"cost": {"unit": "shots", "per_shot": 0.5}}, "cost.per_shot"),
        ({"cost": {"unit": "two_qubit_gates", "per_shot": 1}}, "cost.per_shot"),
        ({"cost": {"unit": "qpu_seconds", "per_shot": 1e-9}}, "cost.per_shot"),
        (
            {"cost": {"unit": "qpu_seconds", "per_submission": 0}, "backend": "fake_manila"},
            "cost.per_submission",
        ),
        ({"options": CHEAP_OPTION, "noise": None}, "options"),
    ],
)
def test_prices_below_the_units_own_are_refused_under_a_cap_and_only_there(capped, changes, field):
    job = phase_job(**changes)
    for route, body, named in (("jobs", job, field), ("batches", {"jobs": [job]}, "jobs[0].")):
        refusal = capped.http.post(f"/v1/{route}", json=body).json()
        assert (refusal["status"], refusal["code"]) == (403, "own_price_under_cap")
        assert refusal["field"] == named.removesuffix(field) + field
    assert capped.http.get("/v1/jobs").json()["items"] == []
    assert capped.http.post("/v1/plans", json=job).is_success
    capped.submit(job, headers=capped.key_for("uncapped"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"cost": {"per_shot": [1, 2, 4, 9], "per_submission": 0}},
        {"cost": {"per_shot": {"law": "exponential"}}},
        {"cost": {"unit": "shots", "per_shot": 2}},
        {"cost": {"unit": "usd", "per_shot": 0.001}},
        {"options": DEAR_OPTION, "noise": None},
    ],
)
def test_prices_that_count_no_less_or_can_only_be_the_callers_are_taken(capped, changes):
    capped.submit(phase_job(**changes))


def test_a_job_from_before_the_cap_is_not_resumed_with_more_at_its_own_prices(capped):
    key = capped.key_for("later")
    job_id = capped.submit(phase_job(cost={"per_shot": 1e-9}, budget=1e-6), headers=key)
    capped.http.post(f"/v1/jobs/{job_id}/cancel", headers=key).raise_for_status()
    with capped.database.write() as connection:
        allowances.set_cap(connection, "later", "oracle_calls", 10)
    refusal = capped.http.post(f"/v1/jobs/{job_id}/resume", json={"budget": 5}, headers=key).json()
    assert (refusal["status"], refusal["code"]) == (403, "own_price_under_cap")
    assert capped.http.post(f"/v1/jobs/{job_id}/resume", headers=key).is_success
