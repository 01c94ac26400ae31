"""Projects and their API keys."""

import hashlib
import re
import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, bindparam, func, insert, select, update

from app.store.columns import Now
from app.store.database import insert_if_new
from app.store.refusals import Forbidden, NotFound
from app.store.schema import allowances, api_keys, projects
from ipea.core.amounts import as_number
from ipea.documents.service import Allowance, Project
from ipea.errors import InputError

# Whoever calls without a key, where none is needed.
LOCAL = "local"

_HOLDER = select(api_keys.c.project, api_keys.c.id, api_keys.c.operator).where(
    api_keys.c.digest == bindparam("digest"), api_keys.c.revoked_at.is_(None)
)
_GRANT_AND_CAPS = (
    select(projects.c.hardware, allowances.c.unit)
    .outerjoin(
        allowances, (allowances.c.project == projects.c.name) & allowances.c.cap.is_not(None)
    )
    .where(projects.c.name == bindparam("name"))
)


class Holder(NamedTuple):
    """Whoever presents a key."""

    project: str
    key_id: str
    operator: bool


def ensure(connection: Connection, name: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", name):
        raise InputError("project", "must be 1 to 64 letters, digits, dots, dashes or underscores")
    connection.execute(insert_if_new(connection, projects), {"name": name, "hardware": False})


def names(connection: Connection) -> Sequence[str]:
    return connection.scalars(select(projects.c.name).order_by(projects.c.name)).all()


def describe(connection: Connection, name: str) -> Project:
    rows = connection.execute(select(allowances).where(allowances.c.project == name))
    by_unit = {
        row.unit: Allowance(
            cap=None if row.cap is None else as_number(row.cap), committed=as_number(row.committed)
        )
        for row in rows
    }
    return Project(name=name, hardware=has_hardware(connection, name), allowances=by_unit)


def has_hardware(connection: Connection, name: str) -> bool:
    return bool(connection.scalar(select(projects.c.hardware).where(projects.c.name == name)))


def grant_and_caps(connection: Connection, name: str) -> tuple[bool, tuple[str, ...]]:
    """Whether it may use hardware, and which of its allowances have a cap."""
    rows = connection.execute(_GRANT_AND_CAPS, {"name": name}).all()
    return any(row.hardware for row in rows), tuple(sorted(row.unit for row in rows if row.unit))


def require_hardware(connection: Connection, name: str) -> None:
    if not has_hardware(connection, name):
        raise hardware_refusal(name)


def hardware_refusal(name: str) -> Forbidden:
    message = (
        f"project {name} may not use hardware; the operator can allow it with "
        f"`ipea projects set {name} --hardware`"
    )
    return Forbidden("backend", message, code="hardware_not_granted")


def grant_hardware(connection: Connection, name: str, granted: bool) -> None:
    connection.execute(update(projects).where(projects.c.name == name).values(hardware=granted))


def create_key(
    connection: Connection, project: str, label: str | None = None, *, operator: bool = False
) -> tuple[str, str]:
    """The new key's id, and the key itself, which is not kept."""
    ensure(connection, project)
    key_id = secrets.token_hex(4)
    key = f"ipea_{key_id}_{secrets.token_urlsafe(32)}"
    connection.execute(
        insert(api_keys).values(
            id=key_id,
            digest=_digest(key),
            project=project,
            label=label,
            operator=operator,
            created_at=Now(),
        )
    )
    return key_id, key


def keys(connection: Connection) -> Sequence[Row[Any]]:
    shown = [column for column in api_keys.c if column.name != "digest"]
    return connection.execute(select(*shown).order_by(api_keys.c.created_at)).all()


def revoke_key(connection: Connection, key_id: str) -> None:
    revoked = connection.execute(
        update(api_keys)
        .where(api_keys.c.id == key_id)
        .values(revoked_at=func.coalesce(api_keys.c.revoked_at, Now()))
    )
    if not revoked.rowcount:
        raise NotFound("key")


def holder_of(connection: Connection, key: str) -> Holder | None:
    row = connection.execute(_HOLDER, {"digest": _digest(key)}).first()
    return None if row is None else Holder(*row)


def _digest(key: str) -> str:
    # A key is 256 random bits, so a slow password hash would add nothing.
    return hashlib.sha256(key.encode()).hexdigest()
