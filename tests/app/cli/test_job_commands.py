import json
import re
from pathlib import Path

import pytest

from ipea.client import Client
from tests.harness.jobs import phase_job
from tests.harness.relay import hardware_relay
from tests.ibm_standin import StandIn
from tests.ibm_standin.server import Reply


@pytest.fixture
def submit(command, service, job_file):
    return lambda *jobs: command("submit", job_file(*jobs)).out.strip()


def test_submit_prints_only_the_id_and_a_key_pays_once(command, service, job_file):
    first, again = (command("submit", job_file(phase_job()), "--key", "k").out for _ in range(2))
    assert first == again
    assert [f"{job['id']}\n" for job in service.get("/v1/jobs")["items"]] == [first]


def test_waiting_prints_the_answer_and_json_is_the_apis(command, service, job_file):
    assert "bits 0.1101" in command("submit", job_file(phase_job()), "--wait").rows
    job = command("submit", job_file(phase_job()), "--wait", "--json").json
    path = f"/v1/jobs/{job['id']}"
    assert job == service.get(path) == command("status", job["id"], "--json").json
    assert command("ledger", job["id"], "--json").json == service.get(f"{path}/ledger")
    assert command("list", "--json").json == service.get("/v1/jobs")
    assert sum(" settle " in row for row in command("ledger", job["id"]).rows) == 4


def test_a_terminal_sees_the_bits_and_a_batchs_progress(command, service, job_file, on_terminal):
    def drawn(*jobs):
        return re.sub("\x1b\\[[0-9;?]*.", "", command("submit", job_file(*jobs), "--wait").err)

    assert "━ 0.1101" in drawn(phase_job())
    assert "━ 2 of 2" in drawn(phase_job(), phase_job())


def test_several_files_make_one_batch(command, service, job_file):
    files = job_file(phase_job(0.25), phase_job(0.5)), job_file(phase_job(0.75), name="b.json")
    done = command("submit", *files, "--name", "scan", "--wait")
    [batch] = service.get("/v1/batches")["items"]
    assert [row.split()[-1] for row in done.rows[-3:]] == ["0.2500", "0.5000", "0.7500"]
    assert f"{batch['id']} scan 3 succeeded" in command("list", "--batches").rows[1]
    assert command("status", batch["id"], "--json").json == service.get(
        f"/v1/batches/{batch['id']}"
    )


def test_a_bad_job_of_a_batch_is_named_with_its_file(command, service, job_file):
    files = job_file(phase_job()), job_file(phase_job(bits=0), name="b.json")
    done = command("submit", *files, "--json", code=2)
    assert re.fullmatch(r"error: jobs\[1\]\.bits: .* \(in b\.json\)\n", done.err)
    assert (done.json["status"], done.json["index"]) == (422, 1)


def test_a_list_is_filtered_and_paged(command, submit):
    old, _, new = (submit(phase_job(tags=[tag])) for tag in "aba")
    first = command("list", "--tag", "a", "--limit", 1)
    second = command("list", "--tag", "a", "--cursor", first.err.split()[-1])
    assert [row.split()[0] for row in first.rows[1:] + second.rows[1:]] == [new, old]
    assert command("list", "--status", "failed").rows == ["No jobs."]


def test_exit_codes_follow_a_job_through_cancel_and_resume(command, service, submit):
    service.working = False
    job = submit(phase_job())
    assert "bits 0.····" in command("status", job).rows
    assert command("status", job, "--timeout", 0, "--json", code=5).json["code"] == "timeout"
    assert command("cancel", job, "--json").json["status"] == "cancelled"
    command("status", job, "--wait", code=1)
    service.working = True
    assert command("resume", job, "--budget", 400, "--wait", "--json").json["budget"] == 400
    assert "only a failed or cancelled" in command("resume", job, code=2).err
    assert "ipea resume" in command("retry", job, code=2).err


def test_a_large_batch_is_cancelled_and_not_listed_whole(command, service, submit):
    service.working = False
    batch = submit(*[phase_job()] * 21)
    done = command("cancel", batch)
    assert "jobs 21 cancelled" in done.rows
    assert done.rows[-1] == f"For every job: ipea export {batch}"


def test_an_interrupted_wait_leaves_the_job_running(command, service, job_file, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(Client, "wait", interrupt)
    done = command("submit", job_file(phase_job()), "--wait", code=130)
    [job] = service.get("/v1/jobs")["items"]
    assert (job["status"], f"ipea cancel {job['id']}" in done.err) == ("queued", True)


def test_the_start_of_an_id_will_do_if_it_is_the_start_of_one(command, service, submit):
    service.working = False
    job, batch = submit(phase_job()), submit(phase_job(), phase_job())
    assert command("status", job[:8], "--json").json["id"] == job
    assert command("status", batch[:8], "--json").json["id"] == batch
    assert command("ledger", job[:8], "--json").json["job"] == job
    assert len(command("list", "--batch", batch[:8], "--json").json["items"]) == 2
    assert len(command("circuits", job[:8], "--json").json["items"]) == 4
    assert command("cancel", job[:8], "--json").json["status"] == "cancelled"
    assert command("resume", job[:8], "--json").json["status"] == "queued"
    assert "no such job" in command("cancel", job[:3], code=2).err

    service.faults.append(Reply(200, {"items": [job, job[:-1] + "x"]}))
    assert "give more of it" in command("cancel", job[:8], code=2).err
    assert service.get(f"/v1/jobs/{job}")["status"] == "queued"


def test_an_unknown_id_and_an_absent_service_have_their_own_codes(command, request):
    assert command("status", "abc", "--json", code=3).json["code"] == "unreachable"
    service = request.getfixturevalue("service")
    done = command("status", "abc", "--json", code=2)
    assert (done.json, "job or batch" in done.err) == (service.get("/v1/jobs/abc"), True)


@pytest.mark.parametrize("form", ["csv", "json"])
def test_a_job_a_batch_or_everything_is_exported_as_the_api_would(command, service, submit, form):
    job = submit(phase_job(name="=1+1 Å", tags=["alone"]))
    batch = submit(phase_job(), phase_job())
    service.bench.drain()
    for given, query in (([job], "tag=alone"), ([batch], f"batch={batch}"), ([], "")):
        expected = service.bench.http.get(f"/v1/export?format={form}&{query}").content
        assert command("export", *given, "--format", form).out.encode() == expected
        command("export", *given, "-o", f"results.{form}")
        assert Path(f"results.{form}").read_bytes() == expected
    assert "cannot write" in command("export", "-o", "absent/results.csv", code=2).err


def test_text_is_shown_and_never_obeyed(command, service, submit):
    name = "[/bold] :smile: [red]"
    job = submit(phase_job(name=name, tags=["[/]"]))
    assert all(name in command(*words).out for words in (["status", job], ["list"]))

    said = "\x1b]0;title\x07\x9b2J\u202e[/]"
    document = json.dumps(service.get(f"/v1/jobs/{job}") | {"reason": said})
    service.faults.extend([Reply(200, document)] * 2 + [Reply(500, {"code": "x", "detail": said})])
    assert command("status", job, "--json").out.isascii()
    shown = r"\x1b]0;title\x07\x9b2J\u202e[/]"
    assert f"reason {shown}" in command("status", job).rows
    assert command("status", job, code=3).err == f"error: {shown}\n"


class TestHardware:
    JOB = phase_job(
        0.5, bits=1, backend="ibm_manila", budget=30, noise=None, cost={"unit": "qpu_seconds"}
    ) | {"strategy": "manual", "shots": 101}

    @pytest.fixture
    def ibm(self, command, monkeypatch, tmp_path):
        with StandIn() as ibm, hardware_relay(tmp_path, ibm) as relay:
            monkeypatch.setenv("IPEA_URL", relay.url)
            yield ibm

    def test_a_plan_comes_from_the_service_and_spends_nothing(self, command, job_file, ibm):
        rows = command("plan", job_file(self.JOB)).rows
        assert "per round 2 QPU seconds, counted in the total" in rows
        assert not ibm.posts

    @pytest.mark.parametrize(
        ("fault", "finding"),
        [
            ("500", lambda ibm: ["--not-submitted"]),
            ("502_after_accepting", lambda ibm: ["--submitted", ibm.jobs[0].id]),
            ("502_after_accepting", lambda ibm: ["--charged", float(ibm.bill())]),
        ],
    )
    def test_a_held_job_ends_the_wait_until_it_is_resolved(
        self, command, job_file, ibm, fault, finding
    ):
        ibm.listing_late = True
        ibm.inject(fault)
        job = command("submit", job_file(self.JOB), "--wait", "--json", code=4).json
        assert f"provider tag {job['submission']['tag']}" in command("status", job["id"]).rows
        assert "--not-submitted" in command("resolve", job["submission"]["tag"], code=2).err
        job = command("resolve", job["submission"]["tag"], *finding(ibm), "--wait", "--json").json
        assert (job["result"]["bits"], job["spent"]) == ("1", float(ibm.bill()))

    def test_a_batch_shows_its_held_and_failed_jobs_and_is_retried(self, command, job_file, ibm):
        ibm.inject("400")
        failed = command("submit", job_file(self.JOB, self.JOB), "--wait", code=1)
        assert "jobs 2 failed" in failed.rows
        assert "The provider refused" in failed.out
        ibm.inject("500")
        assert "jobs 2 held" in command("retry", failed.err.split()[-1], "--wait", code=4).rows

    def test_a_shared_submission_is_resolved_once_and_its_bill_split(self, command, job_file, ibm):
        ibm.inject("500")
        batch = command("submit", job_file(self.JOB, self.JOB), "--wait", "--json", code=4).json
        second = batch["job_ids"][1]
        tag = command("status", second, "--json").json["submission"]["tag"]
        assert f"provider tag {tag}, shared by 2 jobs" in command("status", second).rows
        command("resolve", tag, "--not-submitted")
        rows = command("status", batch["id"], "--wait").rows
        assert {"jobs 2 succeeded", "provider 1 submission"} <= set(rows)
        assert f"(2 jobs shared a bill of {float(ibm.bill()):g})" in command("ledger", second).out

    def test_a_batch_is_costed_with_its_submissions_shared(self, command, job_file, ibm):
        file = job_file(*[self.JOB] * 3)
        rows = command("plan", file).rows
        assert not ibm.posts
        command("submit", file, "--wait")
        shared, alone = (row for row in rows if " submission" in row and "QPU seconds in" in row)
        assert shared.endswith("in 1 submission on ibm_manila")
        assert float(shared.split()[4]) == pytest.approx(float(ibm.bill()), abs=0.01)
        assert re.fullmatch(r"one by one 6\.\d+ QPU seconds in 3 submissions", alone)
