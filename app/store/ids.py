"""Ids by their first digits."""

from sqlalchemy import Connection, select, union_all

from app.store.schema import batches, jobs

_MOST = 10


def starting_with(connection: Connection, project: str, prefix: str) -> list[str]:
    # A range uses the index under any collation, which LIKE does not. Ids are hexadecimal.
    found = [
        select(table.c.id).where(
            table.c.project == project, table.c.id.between(prefix, f"{prefix}g")
        )
        for table in (jobs, batches)
    ]
    return list(connection.scalars(union_all(*found).order_by("id").limit(_MOST)))
