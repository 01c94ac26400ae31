"""Files of many jobs."""

import csv
import json
import re
from pathlib import Path

import ipea
from tests.harness.jobs import phase_job

PHASES = (0.25, 0.5, 0.75)
SCAN = [phase_job(phase, budget=1000 * phase, metadata={"x": phase}) for phase in PHASES]


def test_a_batch_is_costed_with_a_total_for_each_unit(command, job_file):
    jobs = [*SCAN, phase_job(cost={"unit": "shots"}, strategy="manual", shots=5)]
    plans = [ipea.plan(job) for job in jobs]
    rows = command("plan", job_file(*jobs)).rows
    assert f"spends {sum(plan.cost for plan in plans[:3]):,} oracle calls, 20 shots" in rows
    assert {"budgets 1,500 oracle calls, 300 shots", "rounds 16"} <= set(rows)
    assert rows[4].startswith(f"1 x = 0.5 optimal 4 4 {plans[1].cost} ")
    listed = command("plan", job_file(*jobs), "--json").json
    assert listed["plans"] == [plan.model_dump(mode="json") for plan in plans]
    assert [bill["cost"] for bill in listed["bills"]] == [sum(p.cost for p in plans[:3]), 20]


def test_a_total_of_means_says_so(command, job_file):
    rows = command("plan", job_file(*SCAN, phase_job(strategy="sequential"))).rows
    assert any(re.fullmatch(r"spends [\d,]+ oracle calls on average", row) for row in rows)


def test_a_job_with_no_name_goes_by_its_metadata_on_the_service(command, service, job_file):
    for done in (command("submit", job_file(*SCAN), "--wait"), command("list")):
        assert any(row.endswith("x = 0.25 phase 0.2500") for row in done.rows)


def test_a_batch_is_run_and_saved(command, job_file):
    rows = command("run", job_file(*SCAN), "-o", "scan.csv").rows
    assert [row.split()[4] for row in rows[3:6]] == ["0.2500", "0.5000", "0.7500"]
    saved = list(csv.DictReader(Path("scan.csv").read_text("utf-8-sig").splitlines()))
    assert [(float(row["x"]), float(row["phase"])) for row in saved] == [(p, p) for p in PHASES]
    assert f"spent {sum(int(row['spent']) for row in saved):,} oracle calls" in rows
    printed = command("run", job_file(*SCAN), "--json", "-o", "scan.json").json
    assert printed == json.loads(Path("scan.json").read_text())


def test_a_terminal_sees_how_many_are_done(command, job_file, on_terminal):
    assert "━ 2 of 3" in re.sub("\x1b\\[[0-9;?]*.", "", command("run", job_file(*SCAN)).err)


def test_a_warning_that_many_share_is_said_once(command, job_file):
    missing = phase_job(target=0.999999, budget=20)
    rows = command("plan", job_file(phase_job(), missing, missing)).rows
    [said] = [row for row in rows if "(target_unreachable)" in row]
    assert said.startswith("warning Job 1, and 1 more: ")


def test_every_bad_job_is_named_before_any_runs(command, job_file):
    done = command("run", job_file(phase_job(bits=0), phase_job(), phase_job(backend="x")), code=2)
    assert re.findall(r"error: (\S+):", done.err) == ["jobs[0].bits", "jobs[2].backend"]
    assert done.out == ""


def test_a_job_refused_in_planning_leaves_the_others_their_results(command, job_file):
    done = command("run", job_file(phase_job(budget=1), *SCAN), "-o", "scan.json", code=2)
    assert "jobs[0].budget" in done.err
    assert [row.split()[0] for row in done.rows[3:6]] == ["1", "2", "3"]
    assert len(json.loads(Path("scan.json").read_text())) == 3


def test_a_file_names_its_batch_unless_the_flag_does(command, service, job_file):
    def named(*arguments):
        return command("submit", *arguments, "--json").json["name"]

    first, second = (job_file({"name": name, "jobs": SCAN[:1]}, name=name) for name in "ab")
    assert (named(first), named(first, second, "--name", "c")) == ("a", "c")
    assert "--name" in command("submit", first, second, code=2).err
    assert len(service.get("/v1/batches")["items"]) == 2


def test_a_name_that_promises_another_format_is_refused_first(command, job_file):
    for arguments in (["export"], ["run", job_file(phase_job())]):
        assert "end it in .csv" in command(*arguments, "-o", "out.XLSX", code=2).err
    assert not Path("out.XLSX").exists()
