"""Really heavy requests to a real service. How fast the others get by is for benchmarks.load."""

import json
import os
import socket
from pathlib import Path

import psutil
import pytest

import ipea
from tests.harness.deployment import Deployment
from tests.harness.heavy import looped_batch, looped_job, wide_job
from tests.harness.jobs import phase_job
from tests.harness.servers import has_ended, until

ROOT = Path(__file__).parents[2]
GUARD = ROOT / "tests" / "ibm_standin" / "child"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    settings = {"IPEA_LEASE_SECONDS": "5", "PYTHONPATH": f"{GUARD}{os.pathsep}{ROOT}"}
    with Deployment(tmp_path_factory.mktemp("heavy"), settings) as running:
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
            del running.environment[name]
        yield running.start_api()


def test_the_fork_servers_have_no_threads_though_blas_would_start_one_a_core(service):
    until(lambda: service.http.get("/readyz").is_success, "readiness")
    parents = [p for p in psutil.Process(service.api.pid).children(True) if p.children()]
    fork_servers = [p for p in parents if not any(child.children() for child in p.children())]
    assert [server.num_threads() for server in fork_servers] == [1, 1]


def lowered(service):
    """The processes in which some work has proved heavy, and is still running."""

    def is_lowered(process):
        try:
            usual = os.getpriority(os.PRIO_PROCESS, process.pid)
            return any(os.getpriority(os.PRIO_PROCESS, t.id) != usual for t in process.threads())
        except (psutil.NoSuchProcess, ProcessLookupError):
            return False

    return [p.pid for p in psutil.Process(service.api.pid).children(True) if is_lowered(p)]


def test_a_heavy_request_blocks_nobody_and_stops_when_its_caller_goes(service):
    body = json.dumps(looped_batch(0))
    head = f"POST /v1/batches HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", service.http.base_url.port)) as caller:
        caller.sendall((head + body).encode())
        [runner] = until(lambda: lowered(service), "the batch to prove heavy")
        assert service.wait(service.submit(phase_job()))["status"] == "succeeded"
        assert not has_ended(runner)
    until(lambda: has_ended(runner), "the work to stop")
    assert service.http.get("/v1/batches").json()["items"] == []
    assert "Traceback" not in service.log()


def test_an_impatient_clients_retries_join_one_piece_of_work(service):
    # No one try lasts long enough for the work, so only their sum can finish it.
    with ipea.Client(service.url, "", timeout=0.1, retries=1000) as client:
        job = client.submit(looped_job(0) | {"tags": ["impatient"]})
    listed = service.http.get("/v1/jobs?tag=impatient").json()["items"]
    assert [each["id"] for each in listed] == [job.id]
    service.http.post(f"/v1/jobs/{job.id}/cancel")


def test_every_route_that_reads_works_through_a_runner(service):
    job = phase_job(backend="aer")
    done = service.wait(service.submit(job))
    assert done["plan"]["shots"] == service.http.post("/v1/plans", json=job).json()["shots"]
    planned = service.http.post("/v1/plans/circuits", json=job).json()
    ran = service.http.get(f"/v1/jobs/{done['id']}/circuits").json()
    assert len(planned["items"]) == len(ran["items"]) == 4
    names = ("power", "feedback", "shots", "ones")
    counts = [{name: each[name] for name in names} for each in done["iterations"]]
    analysed = service.http.post("/v1/analyses", json={"iterations": counts, "bits": 4, "q": 0.1})
    assert analysed.json()["bits"] == done["result"]["bits"]
    for body, status in ((b"{", 400), (json.dumps(phase_job(bits=0)), 422)):
        assert service.http.post("/v1/jobs", content=body).status_code == status


def test_short_jobs_pass_long_steps_and_those_that_wait_say_why(service):
    batch = service.http.post("/v1/batches", json={"jobs": [wide_job(n) for n in range(3)]}).json()
    until(lambda: service.job(batch["job_ids"][-1])["reason_code"] == "worker_busy", "a reason")
    until(lambda: lowered(service), "a step to prove long")
    short = service.wait(service.submit(phase_job()))
    assert (short["status"], short["reason"]) == ("succeeded", None)
    assert service.job(batch["job_ids"][0])["ended_at"] is None
    service.http.post(f"/v1/batches/{batch['id']}/cancel")
    # A step that reaches its next write first is refused there, and its runner is kept.
    until(lambda: not lowered(service), "the cancelled steps to stop")
