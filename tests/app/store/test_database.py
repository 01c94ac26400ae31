"""Postgres as labs really have it: failing over, behind a pooler, and with awkward passwords."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import quote

import psycopg
import pytest

from app.settings import Settings
from app.store.database import OUTAGES, Database
from tests.harness.bench import Bench
from tests.harness.jobs import phase_job
from tests.harness.servers import PgBouncer, Postgres

TIMEOUT = "SHOW idle_in_transaction_session_timeout"


@pytest.fixture(scope="module")
def own_postgres():
    with Postgres() as server:
        yield server


@pytest.mark.slow
def test_a_read_only_database_is_an_outage_and_readiness_says_so(own_postgres):
    with Bench(own_postgres.new_database()) as bench:
        assert bench.run(phase_job())["status"] == "succeeded"
        waiting = bench.submit(phase_job())
        assert bench.http.get("/readyz").is_success
        with own_postgres.read_only():
            for reply in (bench.http.get("/readyz"), bench.http.post("/v1/jobs", json=phase_job())):
                assert (reply.status_code, reply.json()["code"]) == (503, "database_unavailable")
            assert not bench.worker.step()
            assert bench.job(waiting)["status"] == "queued"
        bench.drain()
        assert bench.job(waiting)["status"] == "succeeded"


def test_a_transaction_that_postgres_ends_for_idling_is_an_outage(postgres):
    def idle():
        with database.write() as connection:
            assert connection.exec_driver_sql(TIMEOUT).scalar() == "15s"
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 1")
            other.execute("SELECT pg_sleep(0.2)")
            connection.exec_driver_sql("SELECT 1")

    url = postgres.new_database()
    database = Database(Settings(database_url=url))
    with closing(database), psycopg.connect(url) as other, pytest.raises(OUTAGES):
        idle()


@pytest.mark.parametrize(
    ("user", "password"), [("a", "p@ss"), ("b", "@p@s/s:#w@"), ("c", "what?@ever"), ("d", "plain")]
)
def test_a_password_works_as_typed_and_percent_encoded(own_postgres, user, password):
    own_postgres.demand_password(user, password)
    url = own_postgres.new_database() + "?application_name=me@lab"

    def connects(written):
        settings = Settings(database_url=url.replace("//ipea@", f"//{user}:{written}@"))
        with closing(Database(settings)) as database, database.read() as connection:
            return connection.exec_driver_sql("SHOW application_name").scalar() == "me@lab"

    assert connects(password)
    assert connects(quote(password, safe=""))
    with pytest.raises(OUTAGES, match="authentication failed"):
        connects("wrong@one")


@pytest.mark.skipif(not PgBouncer.program, reason="needs pgbouncer")
def test_behind_pgbouncer_in_transaction_mode(postgres):
    with PgBouncer(postgres) as pooler, Bench(url := pooler.new_database()) as bench:
        with ThreadPoolExecutor(5) as pool:
            ids = list(pool.map(bench.submit, [phase_job(seed=n) for n in range(25)]))
        bench.drain()
        assert {bench.job(job_id)["status"] for job_id in ids} == {"succeeded"}
        with psycopg.connect(url) as stranger:
            # The pooler's other clients inherit whatever we leave in a session.
            assert stranger.execute(TIMEOUT).fetchone() == ("0",)
