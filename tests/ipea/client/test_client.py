import json
import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from time import monotonic
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit

import ipea
from ipea.client import base as client_module
from ipea.client import transport
from tests.harness.deployment import clean_environment
from tests.harness.jobs import phase_job
from tests.harness.relay import REPLY_LOST, Relay, dead_url
from tests.harness.servers import until
from tests.ibm_standin.server import DROP, HANG, Reply


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    for name in os.environ.keys() - clean_environment().keys():
        monkeypatch.delenv(name)


@pytest.fixture
def pauses(monkeypatch):
    """The pauses between tries, which are noted and not taken."""
    taken = []
    monkeypatch.setattr(transport, "time", SimpleNamespace(monotonic=monotonic, sleep=taken.append))
    return taken


@pytest.fixture
def relay(tmp_path):
    with Relay(tmp_path) as running:
        yield running


@pytest.fixture
def client(relay, pauses):
    with ipea.Client(relay.url) as connected:
        yield connected


def stored_jobs(relay):
    return relay.get("/v1/jobs")["items"]


def test_a_job_gives_what_the_library_gives(client):
    job, local = client.wait(client.submit(phase_job())), ipea.run(phase_job())
    assert (job.result, job.iterations) == (local.result, local.iterations)
    assert client.plan(phase_job(), curve=True) == ipea.plan(phase_job(), curve=True)
    assert sum(entry.amount for entry in client.ledger(job.id).entries) == job.spent == local.spent
    assert client.get(job.id) == job


def test_a_circuit_keeps_its_global_phase(client):
    problem = {"kind": "circuit", "unitary": QuantumCircuit(1, global_phase=math.pi)}
    job = client.wait(client.submit(phase_job(problem=problem, bits=np.int64(3), noise=None)))
    assert job.result.phase == 0.5


def test_a_refusal_names_every_fault(client):
    with pytest.raises(ipea.InputError) as refused:
        client.submit(phase_job(bits=0, budget=math.nan, noise={"q": np.inf}))
    faults = [refused.value, *refused.value.others]
    assert [fault.field for fault in faults] == ["bits", "budget", "noise.q"]
    assert "not nan" in faults[1].message


def test_a_refusal_is_the_one_that_the_library_gives(client):
    errors = []
    for plan in (client.plan, ipea.plan):
        with pytest.raises(ipea.InputError) as refused:
            plan(phase_job(budget=3))
        errors.append(vars(refused.value))
    assert errors[0] == errors[1]
    assert errors[0]["details"] == {"minimum_budget": 15}


def test_a_bad_batch_names_each_job_and_stores_none(client, relay):
    with pytest.raises(ipea.InputError) as refused:
        client.submit_batch([phase_job(), phase_job(bits=0), phase_job(backend="abacus")])
    faults = [(f.field, f.details["index"]) for f in (refused.value, *refused.value.others)]
    assert faults == [("jobs[1].bits", 1), ("jobs[2].backend", 2)]
    assert not stored_jobs(relay)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda c: c.get("../backends"), "id"),
        (lambda c: c.cancel(""), "id"),
        (lambda c: c.wait("abc", timeout=math.nan), "timeout"),
        (lambda c: c.submit(phase_job(), idempotency_key="two\nlines"), "idempotency_key"),
        (lambda c: c.submit(phase_job(), idempotency_key=""), "idempotency_key"),
        (lambda c: c.submit_batch(phase_job()), "jobs"),
        (lambda c: c.submit_batch([phase_job(), phase_job(seed=object())]), "jobs[1].seed"),
        (lambda c: ipea.Client("localhost:8000"), "url"),
        (lambda c: ipea.Client("http://127.0.0.1:port"), "url"),
        (lambda c: ipea.Client(c.url, "clé"), "api_key"),
    ],
)
def test_bad_arguments_are_refused_before_sending(client, relay, call, field):
    with pytest.raises(ipea.InputError) as refused:
        call(client)
    assert (refused.value.field, relay.requests) == (field, [])


def test_a_body_over_the_limit_is_bad_input_and_not_a_broken_line(embedded):
    with ipea.Client(embedded.url) as client, pytest.raises(ipea.InputError) as refused:
        client.submit(phase_job(name="x" * 3 * 2**20))
    assert refused.value.code == "body_too_large"


@pytest.mark.parametrize("submit", ["submit", "submit_batch"])
def test_a_submission_is_paid_once_however_often_it_is_sent(client, relay, submit):
    relay.faults.extend([REPLY_LOST, Reply(502), DROP, Reply(429), REPLY_LOST])
    getattr(client, submit)(phase_job() if submit == "submit" else [phase_job()])
    assert (len(relay.requests), len(stored_jobs(relay))) == (6, 1)


def test_the_callers_key_makes_a_second_run_free(client, relay):
    first = client.submit(phase_job(), idempotency_key="run 1")
    assert client.submit(phase_job(), idempotency_key="run 1").id == first.id
    assert client.submit(phase_job()).id != client.submit(phase_job()).id
    with pytest.raises(ipea.InputError) as refused:
        client.submit(phase_job(seed=8), idempotency_key="run 1")
    assert (refused.value.code, len(stored_jobs(relay))) == ("idempotency_key_reused", 3)


def test_a_submission_left_in_doubt_says_how_to_repeat_it(client, relay):
    relay.faults.extend([REPLY_LOST, *[DROP] * 5])
    with pytest.raises(ipea.ServiceError, match="may have been accepted") as failed:
        client.submit(phase_job())
    job = client.submit(phase_job(), idempotency_key=str(failed.value).split()[-1])
    assert [stored["id"] for stored in stored_jobs(relay)] == [job.id]


@pytest.mark.parametrize("fault", [DROP, Reply(502), Reply(503), Reply(504)])
def test_what_could_spend_again_is_not_repeated(client, relay, fault):
    calls = [
        client.resume,
        client.retry_batch,
        lambda job: client.resolve(f"ipea-{job}-1", "not_submitted"),
    ]
    for sent, call in enumerate(calls, 1):
        relay.faults.append(fault)
        with pytest.raises(ipea.ServiceError, match="may have taken effect"):
            call("abc")
        assert len(relay.requests) == sent


def test_a_cancelled_job_resumes_after_the_pause_that_the_service_asks_for(client, relay, pauses):
    job = client.cancel(client.submit(phase_job()))
    assert job.status == "cancelled"
    relay.faults.append(Reply(429, headers={"Retry-After": "7"}))
    assert client.resume(job, budget=400).budget == 400
    assert pauses == [7]
    assert client.wait(job).status == "succeeded"


def test_no_service_is_said_plainly_after_growing_pauses(pauses):
    with dead_url() as url, ipea.Client(url.replace("//", "//me:secret@")) as client:
        with pytest.raises(ipea.ServiceError, match="ipea serve") as failed:
            client.resume("abc")
        assert "secret" not in f"{failed.value} {client!r}"
    assert (failed.value.code, failed.value.status) == ("unreachable", None)
    assert (len(pauses), pauses) == (5, sorted(pauses))


def test_a_reply_that_never_comes_is_given_up_on(relay):
    relay.faults.append(HANG)
    with ipea.Client(relay.url, timeout=0.1, retries=0) as client:
        with pytest.raises(ipea.ServiceError) as failed:
            client.backends()
        assert failed.value.code == "unreachable"


@pytest.mark.slow
@pytest.mark.parametrize(
    "reply", [Reply(200, "<html>"), Reply(404, {"detail": []}), Reply(302), Reply(500, [])]
)
def test_a_reply_from_something_else_is_a_service_error(client, relay, reply):
    relay.faults.append(reply)
    with pytest.raises(ipea.ServiceError, match="IPEA_URL") as failed:
        client.get("abc")
    assert (failed.value.code, failed.value.status) == ("bad_reply", reply.status)


def test_settings_come_from_the_environment_and_loopback_takes_no_proxy(tmp_path, monkeypatch):
    with Relay(tmp_path, keys_required=True) as relay, dead_url() as proxy:
        for name in ("HTTP_PROXY", "ALL_PROXY"):
            monkeypatch.setenv(name, proxy)
        monkeypatch.setenv("IPEA_URL", f"{relay.url}/")
        with ipea.Client() as client, pytest.raises(ipea.ServiceError) as refused:
            client.backends()
        assert (refused.value.code, refused.value.status) == ("unauthorized", 401)
        key = relay.bench.key_for("lab")["Authorization"].removeprefix("Bearer ")
        monkeypatch.setenv("IPEA_API_KEY", f"{key}\n")
        with ipea.Client() as client:
            assert "aer" in [backend.name for backend in client.backends()]


def test_waiting_reports_each_change_once_and_outlasts_an_outage(client, relay):
    job, seen = client.submit(phase_job()), []
    relay.working = False
    relay.faults.extend([None, None, *[DROP, Reply(503)] * 10])
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(client.wait, job, timeout=100, on_change=seen.append)
        until(lambda: not relay.faults, "the outage to pass")
        relay.working = True
        assert waiting.result() == seen[-1]
    assert (seen[0].status, seen[-1].status) == ("queued", "succeeded")
    assert [now.status for now in seen].count("queued") == 1


@pytest.mark.parametrize("fault", [None, DROP])
def test_a_wait_that_times_out_leaves_the_work_alone(client, relay, fault):
    relay.working = False
    batch = client.submit_batch([phase_job()])
    for wait, given in ((client.wait, batch.job_ids[0]), (client.wait_batch, batch)):
        relay.faults.append(fault)
        with pytest.raises(TimeoutError) as failed:
            wait(given, timeout=0)
        assert isinstance(failed.value, ipea.ServiceError)
        assert failed.value.code == "timeout"
    assert client.batch(batch).counts["queued"] == 1


def test_a_wait_ends_if_the_service_stays_away_or_the_job_is_unknown(client, relay, monkeypatch):
    with pytest.raises(ipea.ServiceError) as failed:
        client.wait("abc")
    assert (failed.value.code, failed.value.status) == ("not_found", 404)
    monkeypatch.setattr(client_module, "_LONGEST_OUTAGE_SECONDS", 0)
    relay.faults.append(DROP)
    with pytest.raises(ipea.ServiceError) as failed:
        client.wait("abc")
    assert failed.value.code == "unreachable"


def test_a_batch_is_listed_across_pages_exported_and_cancelled(client, relay, monkeypatch):
    monkeypatch.setattr(client_module, "_PAGE", 2)
    other = client.submit(phase_job())
    jobs = (phase_job(n / 16, tags=[f"parity {n % 2}"]) for n in range(5))
    batch = client.wait_batch(client.submit_batch(jobs, name="scan"))
    assert (batch.name, batch.counts["succeeded"]) == ("scan", 5)
    assert [job.id for job in client.jobs()] == [*reversed(batch.job_ids), other.id]
    assert [job.result.phase for job in client.jobs(tag="parity 0")] == [4 / 16, 2 / 16, 0]
    assert [job["id"] for job in json.loads(client.export("json", batch=batch))] == batch.job_ids
    assert len(client.export(tag="parity 1").splitlines()) == 3

    second = client.cancel_batch(client.submit_batch([phase_job()] * 2))
    assert second.counts["cancelled"] == 2
    assert [found.id for found in client.batches()] == [second.id, batch.id]


@pytest.mark.slow
def test_submitting_loads_neither_scipy_nor_qiskit(relay):
    script = (
        f"import ipea, sys; ipea.load_jobs; ipea.Client({relay.url!r}).submit({phase_job()!r}); "
        "print({'scipy', 'qiskit'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, len(stored_jobs(relay))) == ("set()\n", 1), done.stderr
