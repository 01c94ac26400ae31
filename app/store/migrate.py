"""Bringing a database to the current schema, and checking that it is there."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, text

from app.store.database import Database
from ipea.errors import IpeaError

# These are found beside `app`, since a user's own `migrations` may come first on the path.
_SCRIPTS = Path(__file__).parents[2] / "migrations"
_MIGRATION_LOCK = 0x49504541


class SchemaError(IpeaError):
    code = "schema_mismatch"


def migrate(database: Database) -> str:
    """Upgrade in one transaction, and return the revision. Safe to run from several processes."""
    with database.write() as connection:
        if not database.is_sqlite:
            connection.execute(text("SELECT pg_advisory_xact_lock(:id)"), {"id": _MIGRATION_LOCK})
        config = alembic_config(connection)
        _, head = _revisions(connection, config)
        command.upgrade(config, "head")
    return head


def require_current(database: Database) -> None:
    with database.read() as connection:
        current, head = _revisions(connection, alembic_config(connection))
    if current != head:
        raise SchemaError("The database's schema is not up to date. Run `ipea migrate`.")


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_SCRIPTS).replace("%", "%%"))
    return config


def _revisions(connection: Connection, config: Config) -> tuple[str | None, str]:
    scripts = ScriptDirectory.from_config(config)
    current = MigrationContext.configure(connection).get_current_revision()
    if current is not None and current not in {s.revision for s in scripts.walk_revisions()}:
        raise SchemaError("A newer ipea-service wrote this database. Upgrade this installation.")
    return current, str(scripts.get_current_head())
