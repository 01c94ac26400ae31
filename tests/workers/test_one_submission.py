"""`robust` through the service, with IBM's real client talking to the stand-in."""

import pytest

from tests.harness.jobs import CHEMICAL_ACCURACY, H2_ENERGY, h2_job


@pytest.mark.parametrize("backend", ["ibm_manila", "ibm_torino"])
def test_h2_at_11_bits_is_one_provider_job_of_little_more_than_its_overhead(lab, ibm, backend):
    paid = {"backend": backend, "cost": {"unit": "qpu_seconds"}, "budget": 10, "noise": None}
    job = lab.work(lab.submit(h2_job(strategy="robust", bits=11, target=0.99, **paid)))

    assert job["status"] == "succeeded", job["reason"]
    assert len(ibm.jobs) == 1
    assert job["plan"]["expected"]["success"] >= 0.99
    assert 2 < job["plan"]["cost"] <= 2.3
    assert 2 < ibm.bill() <= 2.3
    assert job["result"]["energy"]["value"] == pytest.approx(H2_ENERGY, abs=CHEMICAL_ACCURACY)
    lab.assert_books_balance(job)
