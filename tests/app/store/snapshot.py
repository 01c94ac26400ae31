"""Writes the snapshot of the current storage format that test_releases.py opens.

It refuses to replace one: delete the file first, and only if its format has not been released.
"""

import json
import tempfile
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from unittest.mock import patch

from sqlalchemy import MetaData, select, update

from app.store import allowances
from app.store.migrate import migrate
from app.store.schema import jobs, submissions
from tests.harness.jobs import h2_job, paid_job, phase_job
from tests.harness.lab import Lab
from tests.ibm_standin import StandIn
from workers import job_steps

LATER = 4e9
# The round in which each strategy's worker dies.
PART_WAY = {"optimal": 3, "sequential": 3, "bayesian": 3, "robust": 1, "spectrum": 1}


def die_in_round(number):
    def reached(point, _job, at):
        if (point, at) == ("settling", number):
            raise SystemExit

    return patch.object(job_steps, "reached", reached)


def set_aside(lab):
    """Leave what is unfinished as it is, so that the next steps go to the next job."""
    with lab.database.write() as connection:
        for table in (jobs, submissions):
            connection.execute(
                update(table).where(table.c.due_at.is_not(None)).values(due_at=LATER)
            )


def advance(lab, passes):
    for _ in range(passes):
        with lab.database.write() as connection:
            waiting = update(submissions).where(submissions.c.due_at < LATER)
            connection.execute(waiting.values(due_at=0))
        lab.drain()
    set_aside(lab)


def leave_paid_jobs(lab):
    scan = [paid_job(noise={"q": q}, metadata={"q": q}) for q in (0.1, 0.6)]
    lab.submit_batch([*scan, paid_job(strategy="robust", target=0.99)])
    advance(lab, 1)
    lab.submit_batch([*scan, paid_job(strategy="spectrum", target=0.99, budget=60)])
    advance(lab, 2)
    for fault in ("500", "502_after_accepting"):
        lab.ibm.inject(fault)
        lab.ibm.listing_late = True
        lab.submit_batch(scan)
        advance(lab, 2)
    lab.ibm.usage_late = True
    lab.submit_batch(scan)
    advance(lab, 2)
    lab.ibm.hold = "Running"
    cancelled = lab.submit(paid_job())
    advance(lab, 1)
    lab.act(cancelled, "cancel")
    set_aside(lab)
    # One is left gathering, with a job yet to be planned, and one ready to go.
    for submit, given in ((lab.submit_batch, scan), (lab.submit, paid_job())):
        submit(given)
        lab.worker.step()
        set_aside(lab)


def fill(lab):
    key = lab.key_for("local")["Authorization"].removeprefix("Bearer ")
    with lab.database.write() as connection:
        allowances.set_cap(connection, "local", "qpu_seconds", Fraction("1000.5"))
    lab.work(lab.submit(h2_job(name="H2 at 0.75 Å", tags=["h2"], bits=6, budget=900)))
    lab.work(lab.submit(paid_job(), headers={"Idempotency-Key": "paid"}))
    lab.ibm.inject(None, "job_fails")
    lab.work(lab.submit(paid_job()))
    lab.work(lab.submit(paid_job(backend="fake_manila")))
    leave_paid_jobs(lab)
    lab.run(phase_job(backend="external", cost={"unit": "usd", "per_shot": 0.01}, budget=2))
    cost = {"per_shot": {"law": "exponential", "scale": 0.1}, "per_submission": 0.01}
    for strategy, number in PART_WAY.items():
        lab.submit(phase_job(strategy=strategy, target=0.999, budget=400, cost=cost))
        with die_in_round(number), suppress(SystemExit):
            lab.worker.step()
    unplanned = phase_job(bits=None, budget=None, precision=0.02)
    batch = {"name": "scan", "jobs": [phase_job(), phase_job(), unplanned]}
    batch = lab.http.post("/v1/batches", json=batch).raise_for_status().json()
    lab.act(batch["job_ids"][0], "cancel")
    urls = ["/v1/project", "/v1/jobs?tag=h2", f"/v1/batches/{batch['id']}"]
    for job in lab.http.get("/v1/jobs").json()["items"]:
        urls += [f"/v1/jobs/{job['id']}{part}" for part in ("", "/ledger", "/spec")]
    documents = {url: lab.http.get(url).json() for url in urls}
    return {"key": key, "documents": documents, "provider": lab.ibm.dump()}


def main():
    with (
        tempfile.TemporaryDirectory() as home,
        StandIn() as ibm,
        Lab(f"sqlite:///{home}/db", ibm) as lab,
    ):
        snapshot, stored = fill(lab), MetaData()
        with lab.database.read() as connection:
            stored.reflect(connection)
            snapshot["tables"] = {
                name: [row._asdict() for row in connection.execute(select(table))]
                for name, table in stored.tables.items()
                if name != "alembic_version"
            }
        path = Path(__file__).with_name("releases") / f"{migrate(lab.database)}.json"
    with path.open("x") as file:
        json.dump(snapshot, file, separators=(",", ":"))


if __name__ == "__main__":
    main()
