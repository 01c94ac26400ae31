"""Writes the snapshot of the current storage format that test_releases.py opens."""

import json
import tempfile
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from unittest.mock import patch

from sqlalchemy import MetaData, select

from app.store import allowances
from app.store.migrate import migrate
from tests.harness.jobs import h2_job, paid_job, phase_job
from tests.harness.lab import Lab
from tests.ibm_standin import StandIn
from workers import simulation


def die_in_round_three(point, _job, number):
    if (point, number) == ("settling", 3):
        raise SystemExit


def fill(lab):
    key = lab.key_for("local")["Authorization"].removeprefix("Bearer ")
    with lab.database.write() as connection:
        allowances.set_cap(connection, "local", "qpu_seconds", Fraction("100.5"))
    lab.work(lab.submit(h2_job(name="H2 at 0.75 Å", tags=["h2"], bits=6, budget=900)))
    lab.work(lab.submit(paid_job(), headers={"Idempotency-Key": "paid"}))
    lab.ibm.inject(None, "job_fails")
    lab.work(lab.submit(paid_job()))
    for strategy in ("optimal", "sequential", "bayesian"):
        cost = {"per_shot": {"law": "exponential", "scale": 0.1}, "per_submission": 0.01}
        lab.submit(phase_job(strategy=strategy, target=0.999, budget=40, cost=cost))
        with patch.object(simulation, "reached", die_in_round_three), suppress(SystemExit):
            lab.worker.step()
    batch = lab.http.post("/v1/batches", json={"name": "scan", "jobs": [phase_job()] * 2}).json()
    lab.act(batch["job_ids"][0], "cancel")
    urls = ["/v1/project", "/v1/jobs?tag=h2", f"/v1/batches/{batch['id']}"]
    for job in lab.http.get("/v1/jobs").json()["items"]:
        urls += [f"/v1/jobs/{job['id']}{part}" for part in ("", "/ledger", "/spec")]
    return {"key": key, "documents": {url: lab.http.get(url).json() for url in urls}}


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
