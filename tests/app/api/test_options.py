"""Options and machines through the service."""

import pytest

import ipea

JOB = {"problem": {"kind": "phase", "phase": 0.3}, "bits": 3, "target": 0.99, "seed": 5}
MENU = [{"per_shot": 0.1, "q": 0.5, "qubits": 4}, {"per_shot": 0.7, "q": 0.05, "name": "echo"}]
FACTORY = {"qubits": 900, "cycles": 20.5, "error": 1e-7}


@pytest.mark.parametrize(
    "more",
    [
        {"options": [MENU] * 3, "max_qubits": 4},
        {"machine": {"physical_error": 3e-3, "factories": [FACTORY]}},
    ],
    ids=["options", "machine"],
)
def test_the_service_and_the_stored_spec_give_what_the_library_gives(bench, more):
    job, run = bench.run(JOB | more), ipea.run(JOB | more).model_dump(mode="json")
    again = bench.run(bench.http.get(f"/v1/jobs/{job['id']}/spec").json())
    assert len(job["plan"]["options"]) == 3
    assert {name: job[name] for name in run} == {name: again[name] for name in run} == run
