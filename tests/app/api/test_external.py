"""`external` jobs: the routes, and `Client.drive` on Qiskit's samplers."""

import pytest
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2

import ipea
from app.api import external
from app.store import allowances
from tests.harness.jobs import phase_job
from tests.harness.relay import Relay

DOLLARS = {"unit": "usd", "per_shot": 0.01, "per_submission": 0.3}


def own_job(**changes):
    return phase_job(0.625, bits=3, backend="external", target=0.99) | changes


def dollar_job():
    return own_job(cost=DOLLARS, strategy="manual", shots=9, target=None, budget=5)


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(external, "_OPENING_SECONDS", 0)


def opened(bench, job_id):
    bench.drain()
    return bench.http.get(f"/v1/jobs/{job_id}/round").raise_for_status().json()


def post(bench, job_id, number, *counts, **more):
    body = {"round": number, "counts": list(counts), **more}
    return bench.http.post(f"/v1/jobs/{job_id}/counts", json=body)


def committed(bench):
    return bench.http.get("/v1/project").json()["allowances"]["usd"]["committed"]


def test_a_round_is_reserved_offered_and_counted_once(bench):
    job_id = bench.submit(dollar_job())
    assert bench.http.get(f"/v1/jobs/{job_id}/round").json()["round"] is None
    waiting = opened(bench, job_id)
    assert [(c["power"], c["shots"]) for c in waiting["circuits"]] == [(4, 9)]
    job = bench.job(job_id)
    assert (job["reason_code"], job["reserved"]) == ("awaiting_counts", 0.39)
    for _ in range(2):
        job = post(bench, job_id, 1, {"0": 1, "1": 8}, cost=0.35).raise_for_status().json()
        assert (job["spent"], len(job["iterations"])) == (0.35, 1)
        assert opened(bench, job_id)["round"] == 2
    assert post(bench, job_id, 2, {"shots": 5, "ones": 0}).json()["spent"] == 0.7
    post(bench, job_id, opened(bench, job_id)["round"], {"1": 9}).raise_for_status()
    assert opened(bench, job_id)["status"] == "succeeded"
    result = bench.job(job_id)["result"]
    assert (result["bits"], committed(bench)) == ("101", 1.09)
    assert "fewer_shots" in {notice["code"] for notice in result["warnings"]}


def test_counts_that_cannot_be_this_rounds_are_refused_by_name(bench):
    job_id, good = bench.submit(dollar_job()), {"shots": 9, "ones": 9}
    post(bench, job_id, opened(bench, job_id)["round"], good).raise_for_status()
    opened(bench, job_id)
    before = bench.ledger(job_id)
    for number, counts, more, field, code in [
        (3, [good], {}, "round", "another_round"),
        (1, [{"shots": 9, "ones": 8}], {}, "round", "already_settled"),
        (1, [good], {"cost": 1}, "round", "already_settled"),
        (2, [good, good], {}, "counts", "wrong_length"),
        (2, [{"shots": 9, "ones": 10}], {}, "counts[0].ones", "invalid_value"),
        (2, [{"shots": 0, "ones": 0}], {}, "counts[0].shots", "invalid_value"),
        (2, [{"shots": 10, "ones": 0}], {}, "counts[0].shots", "invalid_value"),
        (2, [{"0": -1, "1": 3}], {}, "counts[0]", "invalid_value"),
        (2, [{"00": 9}], {}, "counts[0].00", "unknown_field"),
        (2, [good], {"cost": -1}, "cost", "invalid_value"),
    ]:
        refusal = post(bench, job_id, number, *counts, **more).json()
        assert (refusal["field"], refusal["code"]) == (field, code)
    assert bench.ledger(job_id) == before

    counted = bench.submit(own_job())
    shots = opened(bench, counted)["circuits"][0]["shots"]
    assert post(bench, counted, 1, {"1": shots}, cost=0).json()["field"] == "cost"
    simulated = bench.submit(phase_job())
    assert bench.http.get(f"/v1/jobs/{simulated}/round").json()["code"] == "not_external"
    assert post(bench, simulated, 1, good).json()["code"] == "not_external"
    theirs = bench.http.get(f"/v1/jobs/{job_id}/round", headers=bench.key_for("other"))
    assert theirs.status_code == 404


@pytest.mark.parametrize("resumed_first", [False, True])
def test_counts_that_come_after_a_cancel_are_booked(bench, resumed_first):
    job_id = bench.submit(dollar_job())
    opened(bench, job_id)
    assert bench.http.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"
    assert committed(bench) == 0
    if resumed_first:
        bench.http.post(f"/v1/jobs/{job_id}/resume").raise_for_status()
        opened(bench, job_id)
    for _ in range(2):
        job = post(bench, job_id, 1, {"1": 9}).raise_for_status().json()
        assert (job["spent"], len(job["iterations"])) == (0.39, not resumed_first)
    assert committed(bench) == (5 if resumed_first else 0.39)
    bench.http.post(f"/v1/jobs/{job_id}/resume")
    assert opened(bench, job_id)["circuits"][0]["power"] == (4 if resumed_first else 2)


def test_a_real_cost_past_the_budget_is_recorded_and_counts_against_the_cap(bench):
    with bench.database.write() as connection:
        allowances.set_cap(connection, "local", "usd", 8)
    job_id = bench.submit(dollar_job())
    assert bench.http.post("/v1/jobs", json=dollar_job()).json()["code"] == "cap_exceeded"
    post(bench, job_id, opened(bench, job_id)["round"], {"1": 9}, cost=6).raise_for_status()
    bench.drain()
    job = bench.job(job_id)
    assert (job["reason_code"], len(job["iterations"]), committed(bench)) == (
        "budget_exhausted",
        1,
        6,
    )


@pytest.fixture
def client(tmp_path):
    with Relay(tmp_path) as relay, ipea.Client(relay.url) as client:
        yield client


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["optimal", "sequential", "bayesian", "robust", "spectrum"])
def test_every_strategy_is_driven_to_its_answer(client, strategy):
    job = client.drive(own_job(strategy=strategy, budget=None), sampler=StatevectorSampler(seed=1))
    assert abs(job.result.phase - 0.625) <= 1 / 8
    assert job.spent == sum(each.power * each.shots for each in job.iterations) <= job.budget


@pytest.mark.slow
def test_a_device_gives_its_noise(client):
    device = GenericBackendV2(3, basis_gates=["rx", "ry", "rz", "cz"], seed=1)
    job = client.drive(own_job(noise=None, target=0.9999), device=device)
    assert (job.result.bits, min(job.plan.q) > 0) == ("101", True)


class Unsteady(StatevectorSampler):
    """It runs more shots than asked, and breaks down on its second call."""

    calls = 0

    def run(self, pubs, *, shots=None):
        self.calls += 1
        if self.calls == 2:
            raise RuntimeError("the laser has drifted")
        return super().run(pubs, shots=shots + 7)


def test_a_job_goes_on_from_its_counts_after_the_sampler_raises(client):
    job, sampler = client.submit(own_job()), Unsteady()
    with pytest.raises(RuntimeError, match="laser"):
        client.drive(job, sampler=sampler)
    assert len(client.get(job).iterations) == 1
    job = client.drive(job, sampler=sampler)
    assert (job.result.bits, sampler.calls, job.spent) == ("101", 4, job.plan.cost)
