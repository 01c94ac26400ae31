import pytest

import ipea
from tests.harness.jobs import h2_job, phase_job


def combine(bench, ids, weights, **options):
    return bench.http.post("/v1/combinations", json={"jobs": ids, "weights": weights}, **options)


def test_the_service_adds_up_as_the_library_does(bench):
    jobs = [h2_job(bits=5, budget=900, seed=seed) for seed in (1, 2)]
    ids = [bench.run(job)["id"] for job in jobs]
    served = ipea.Combination(**combine(bench, [*ids, ids[0]], [1, -2, 0.5]).json())
    here = ipea.combine([ipea.run(job) for job in jobs], [1.5, -2])
    assert (served.value, *served.interval) == pytest.approx((here.value, *here.interval))
    assert [part.job for part in served.parts] == [*ids, ids[0]]


def test_only_the_projects_own_finished_energies_are_added(bench):
    phase, done = (bench.run(job)["id"] for job in (phase_job(), h2_job(bits=5, budget=900)))
    queued = bench.submit(h2_job(bits=5, budget=900))
    for reply, refusal in [
        (
            combine(bench, [done], [1], headers=bench.key_for("other")),
            (404, "not_found", "jobs[0]"),
        ),
        (combine(bench, [done, "0" * 20], [1, -1]), (404, "not_found", "jobs[1]")),
        (combine(bench, [done, queued], [1, -1]), (422, "no_result", "jobs[1]")),
        (combine(bench, [done, phase], [1, -1]), (422, "no_energy", "jobs[1]")),
        (combine(bench, [done], [1, -1]), (422, "wrong_length", "weights")),
        (combine(bench, [done], ["1"]), (422, "invalid_value", "weights[0]")),
        (combine(bench, ["\x00"], [1]), (422, "invalid_value", "jobs[0]")),
    ]:
        assert (reply.status_code, reply.json()["code"], reply.json()["field"]) == refusal
