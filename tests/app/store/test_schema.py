from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import CheckConstraint, delete, inspect, text, update
from sqlalchemy.exc import DBAPIError, IntegrityError

from app.settings import Settings
from app.store import ledger
from app.store.database import Database
from app.store.migrate import SchemaError, migrate, require_current
from app.store.schema import jobs, metadata
from app.store.schema import ledger as ledger_table
from tests.harness.jobs import phase_job


def test_the_migrations_build_the_declared_schema(bench):
    with bench.database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        for table in metadata.tables.values():
            built = {
                check["name"] for check in inspect(connection).get_check_constraints(table.name)
            }
            assert built == {c.name for c in table.constraints if isinstance(c, CheckConstraint)}


@pytest.mark.parametrize("change", [update(ledger_table).values(shots=99), delete(ledger_table)])
def test_the_ledger_cannot_be_rewritten(bench, change):
    bench.run(phase_job())
    with pytest.raises(DBAPIError, match="append-only"), bench.database.write() as connection:
        connection.execute(change)


def test_a_round_cannot_be_closed_twice(bench):
    bench.run(phase_job())
    with bench.database.read() as connection:
        again = ledger.reservation(connection, 1, 1).released("again")
    with pytest.raises(IntegrityError), bench.database.write() as connection:
        ledger.append(connection, 1, [again])


def test_an_unfinished_job_cannot_drop_out_of_the_queue(bench):
    bench.submit(phase_job())
    with pytest.raises(IntegrityError, match="never_lost"), bench.database.write() as connection:
        connection.execute(update(jobs).values(due_at=None))


def test_a_failed_transaction_leaves_nothing(bench):
    job_id = bench.submit(phase_job(name="kept"))

    def rename_then_fail():
        with bench.database.write() as connection:
            connection.execute(update(jobs).values(name="lost"))
            raise KeyError

    with pytest.raises(KeyError):
        rename_then_fail()
    assert bench.job(job_id)["name"] == "kept"


def test_an_old_or_newer_database_is_refused_with_the_cure(database_url):
    with closing(Database(Settings(database_url=database_url))) as database:
        with pytest.raises(SchemaError, match="ipea migrate"):
            require_current(database)
        assert migrate(database) == migrate(database)
        require_current(database)
        with database.write() as connection:
            connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
        with pytest.raises(SchemaError, match="newer"):
            migrate(database)
