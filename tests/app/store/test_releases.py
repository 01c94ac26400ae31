"""What each released format stored still opens, and its unfinished jobs still finish.

For a new format, add a snapshot with `python -m tests.app.store.snapshot`. Never rewrite one
that has been released. Each was written by the code of its format; `0001-paid` has a paid job at
every stage, and what the provider had been given.
"""

import json
import math
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from sqlalchemy import MetaData, insert, text

from app.settings import Settings
from app.store.allowances import charged_by
from app.store.database import Database
from app.store.migrate import alembic_config, migrate
from ipea.core.amounts import exact
from tests.harness.lab import Lab
from tests.ibm_standin import StandIn

SNAPSHOTS = sorted(Path(__file__).with_name("releases").glob("*.json"))


def restore(database_url, revision, tables):
    with closing(Database(Settings(database_url=database_url))) as database, database.write() as db:
        command.upgrade(alembic_config(db), revision)
        then = MetaData()
        then.reflect(db)
        for table in then.sorted_tables:
            if rows := tables.get(table.name):
                if table.name in ("projects", "clocks"):
                    db.execute(table.delete())
                db.execute(insert(table), rows)
                if "seq" in table.c and not database.is_sqlite:
                    db.execute(text(f"SELECT setval('{table.name}_seq_seq', {len(rows)})"))


def holds(now, then):
    """Documents may gain fields, but lose and change none."""
    if isinstance(then, dict):
        return all(name in now and holds(now[name], value) for name, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def test_the_current_format_has_a_snapshot(bench):
    assert migrate(bench.database) == SNAPSHOTS[-1].stem


def do_what_people_must(lab, job, phase):
    if job["status"] == "held":
        if not any(job["submission"]["tag"] in paid.tags for paid in lab.ibm.jobs):
            lab.resolve(job["id"], "not_submitted")
    elif job["reason_code"] == "awaiting_counts":
        waiting = lab.http.get(f"/v1/jobs/{job['id']}/round").json()
        counts = [
            {"shots": c["shots"], "ones": round(c["shots"] * math.sin(math.pi * turns) ** 2)}
            for c in waiting["circuits"]
            for turns in [c["power"] * phase - c["feedback"]]
        ]
        lab.act(job["id"], "counts", round=waiting["round"], counts=counts).raise_for_status()


@pytest.mark.parametrize("path", SNAPSHOTS, ids=lambda path: path.stem)
def test_a_released_database_opens_whole(database_url, path):
    snapshot = json.loads(path.read_text())
    documents = snapshot["documents"]
    restore(database_url, path.stem[:4], snapshot["tables"])
    with StandIn() as ibm, Lab(database_url, ibm, keys_required=True) as lab:
        ibm.load(snapshot.get("provider", []))
        lab.http.headers["X-API-Key"] = snapshot["key"]
        for url, document in documents.items():
            assert holds(lab.http.get(url).json(), document), url
            if url.startswith("/v1/jobs/") and document.get("plan"):
                wording = lab.http.get(f"{url}?wording=true").json()["plan"]["wording"]
                assert wording["summary"]["caption"].startswith("These chances assume"), url

        unfinished = [
            j["id"] for j in lab.http.get("/v1/jobs").json()["items"] if not j["ended_at"]
        ]
        assert {"optimal", "sequential", "bayesian"} <= {lab.job(j)["strategy"] for j in unfinished}
        phases = {j: documents[f"/v1/jobs/{j}/spec"]["problem"]["phase"] for j in unfinished}
        for _ in range(20):
            going = [job for job in lab.work_all(unfinished, passes=1) if not job["ended_at"]]
            for job in going:
                do_what_people_must(lab, job, phases[job["id"]])
            if not going:
                break
        for job in map(lab.job, unfinished):
            before = documents[f"/v1/jobs/{job['id']}"]
            assert holds(job["iterations"][: len(before["iterations"])], before["iterations"])
            if before["cancel_requested"]:
                assert job["status"] == "cancelled"
            else:
                assert job["status"] == "succeeded", (job["name"], job["reason"])
                assert abs(job["result"]["phase"] - phases[job["id"]]) <= 2 ** -job["bits"]
            amounts = [exact(entry["amount"]) for entry in lab.ledger(job["id"])["entries"]]
            assert sum(amounts) == exact(job["spent"]) <= exact(job["budget"])
        assert_books_balance(lab, "provider" in snapshot)


def assert_books_balance(lab, with_the_provider):
    jobs = lab.http.get("/v1/jobs").json()["items"]
    if with_the_provider:
        lab.assert_books_balance(*(job for job in jobs if job["backend"] == "ibm_manila"))
    for name, allowance in lab.http.get("/v1/project").json()["allowances"].items():
        drawing = [job for job in jobs if charged_by(job["backend"], job["unit"]) == name]
        assert allowance["committed"] == pytest.approx(sum(job["spent"] for job in drawing))
