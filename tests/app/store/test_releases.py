"""What each released format stored still opens, and its unfinished jobs still finish.

For a new format, add a snapshot with `python -m tests.app.store.snapshot`. Never rewrite one.
"""

import json
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from sqlalchemy import MetaData, insert, text

from app.settings import Settings
from app.store.database import Database
from app.store.migrate import alembic_config, migrate
from ipea.core.amounts import exact
from tests.harness.bench import Bench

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


@pytest.mark.parametrize("path", SNAPSHOTS, ids=lambda path: path.stem)
def test_a_released_database_opens_whole(database_url, path):
    snapshot = json.loads(path.read_text())
    restore(database_url, path.stem, snapshot["tables"])
    with Bench(database_url, keys_required=True) as bench:
        bench.http.headers["X-API-Key"] = snapshot["key"]
        for url, document in snapshot["documents"].items():
            assert holds(bench.http.get(url).json(), document), url

        unfinished = [j for j in bench.http.get("/v1/jobs").json()["items"] if not j["ended_at"]]
        assert {"optimal", "sequential", "bayesian"} <= {job["strategy"] for job in unfinished}
        bench.skip_waits()
        bench.drain()
        for job in (bench.job(listed["id"]) for listed in unfinished):
            before = snapshot["documents"][f"/v1/jobs/{job['id']}"]["iterations"]
            assert job["status"] == "succeeded", job["reason"]
            assert holds(job["iterations"][: len(before)], before)
            assert abs(job["result"]["phase"] - 0.8125) <= 1 / 16
            amounts = [exact(entry["amount"]) for entry in bench.ledger(job["id"])["entries"]]
            assert sum(amounts) == exact(job["spent"]) <= job["budget"]
