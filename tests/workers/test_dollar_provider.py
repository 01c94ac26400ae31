"""A provider that bills in dollars, added as one class and its tariff."""

import cmath
import math
from fractions import Fraction

import numpy as np
import pytest

from ipea.backends import catalogue
from ipea.backends.base import Compiled, Progress, Provider, Usage
from ipea.backends.tariff import Tariff
from ipea.core.amounts import exact
from tests.harness.bench import Bench
from tests.harness.jobs import phase_job

TARIFF = Tariff(
    "usd",
    per_shot=Fraction("0.001"),
    per_two_qubit_gate=Fraction("0.0002"),
    per_circuit=Fraction("0.3"),
    per_submission=Fraction("0.05"),
)


class Vendor(Provider):
    """It works its bills out in hundredths of a cent, with no use of the tariff."""

    prefix, description, instance = "vendor_", "Billed in dollars.", "account"
    tariff = TARIFF
    least, jobs = 0, []

    def device_names(self):
        return ["vendor_one"]

    def check(self, encoding):
        pass

    def compile(self, encoding, power):
        return Compiled("repeated", two_qubit_gates=2 * power, depth=4 * power)

    def build(self, encoding, asked):
        turned = [encoding.signal(c.power) * cmath.exp(-1j * math.tau * c.feedback) for c in asked]
        return [(2 * c.power, 0.5 - 0.45 * z.real) for c, z in zip(asked, turned, strict=True)]

    def submit(self, order, announce):
        announce()
        rng, shots = np.random.default_rng(len(self.jobs)), order.shots
        counts = tuple((shots, int(rng.binomial(shots, chance))) for _, chance in order.circuits)
        each = [max(3000 + shots * (10 + 2 * gates), self.least) for gates, _ in order.circuits]
        self.jobs.append((order, counts, Fraction(500 + sum(each), 10_000)))
        return str(len(self.jobs) - 1)

    def find(self, tag):
        return [str(at) for at, (order, _, _) in enumerate(self.jobs) if tag in order.tags]

    def tags(self, provider_id):
        return list(self.jobs[int(provider_id)][0].tags)

    def poll(self, provider_id):
        _, counts, bill = self.jobs[int(provider_id)]
        return Progress("done", counts, Usage(bill))

    def cancel(self, provider_id):
        pass


@pytest.fixture
def service(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "PROVIDERS", [*catalogue.PROVIDERS, Vendor])
    monkeypatch.setattr(Vendor, "jobs", [])
    with Bench(f"sqlite:///{tmp_path / 'ipea.sqlite3'}") as bench:
        bench.grant_hardware()
        yield bench


def dollar_job(**changes):
    return phase_job(backend="vendor_one", cost={"unit": "usd"}, budget=3) | changes


def finished(service, *ids):
    for _ in range(200):
        service.skip_waits()
        if not service.worker.step():
            break
    jobs = [service.job(each) for each in ids]
    assert [(job["status"], job["reason"]) for job in jobs] == [("succeeded", None)] * len(ids)
    assert all(job["reserved"] == 0 and job["spent"] <= job["budget"] for job in jobs)
    assert all(bill <= order.limit for order, _, bill in Vendor.jobs)
    return jobs


def billed():
    return sum(bill for _, _, bill in Vendor.jobs)


@pytest.mark.parametrize("minimum", ["0", "0.4"])
@pytest.mark.parametrize(
    ("strategy", "budget"),
    [
        ("optimal", 3),
        ("robust", 6),
        ("sequential", 3),
        pytest.param("bayesian", 3, marks=pytest.mark.slow),
        pytest.param("spectrum", 200, marks=pytest.mark.slow),
    ],
)
def test_spent_is_the_vendors_bill_and_within_the_budget(
    service, monkeypatch, strategy, budget, minimum
):
    monkeypatch.setattr(Vendor, "tariff", Tariff(**vars(TARIFF) | {"minimum": Fraction(minimum)}))
    monkeypatch.setattr(Vendor, "least", Fraction(minimum) * 10_000)
    [job] = finished(service, service.submit(dollar_job(strategy=strategy, budget=budget)))
    assert exact(job["spent"]) == billed()
    assert job["result"]["bits"] == "1101"
    assert all(entry["seconds"] is None for entry in service.ledger(job["id"])["entries"])
    plan = job["plan"]
    assert (plan["per_circuit"], plan["minimum"]) == (0.3, float(minimum))
    if plan["about"]["adaptive"]:
        # The fees are most of the bill, so a forecast that left them out would be far too low.
        assert 0.5 < plan["cost"] / job["spent"] < 2
    else:
        assert plan["cost"] == job["spent"]


def test_a_batch_shares_submissions_but_not_where_copies_of_a_circuit_would_cost_more(service):
    specs = [dollar_job(strategy="manual", shots=shots, budget=9) for shots in (100, 100, 200)]
    jobs = finished(service, *service.submit_batch(specs)["job_ids"])
    assert len(Vendor.jobs) < 12
    assert {order.shots for order, _, _ in Vendor.jobs} == {100, 200}
    assert sum(job["spent"] for job in jobs) == pytest.approx(float(billed()), abs=1e-12)
    assert [job["spent"] < job["plan"]["cost"] for job in jobs] == [True, True, False]


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"cost": {"unit": "shots"}}, "cost.unit"),
        ({"cost": {"unit": "usd", "per_shot": 1e-6}}, "cost.per_shot"),
        ({"cost": {"unit": "usd", "per_submission": 0}}, "cost.per_submission"),
        # This covers the shots and the submissions, but not the fees for four circuits.
        ({"budget": 1}, "budget"),
    ],
)
def test_a_job_cannot_undercut_the_tariff(service, changes, field):
    response = service.http.post("/v1/jobs", json=dollar_job(**changes))
    assert response.status_code == 422
    assert response.json()["errors"][0]["field"] == field
