"""The operator's commands for keys and projects. They work on the database, not through the API."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.serving import operator_settings
from ipea.errors import InputError

if TYPE_CHECKING:
    from sqlalchemy import Connection

PANEL = "Access"
keys = typer.Typer(no_args_is_help=True, help="Make, list and revoke API keys.")
projects = typer.Typer(no_args_is_help=True, help="Grant hardware, and cap spending.")

Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@keys.command("create")
def create_key(
    project: Annotated[str, typer.Argument(metavar="PROJECT", help="Made if it is new.")],
    label: Annotated[str | None, typer.Option(help="Whose key it is, or what for.")] = None,
    operator: Annotated[
        bool, typer.Option("--operator", help="Let it read the metrics of every project.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Make a key, and print it. It cannot be shown again."""
    from app.cli import terminal
    from app.store import projects as store
    from ipea.spec import fields

    _check("--label", fields.Name | None, label)
    with _transaction() as connection:
        key_id, key = store.create_key(connection, project, label, operator=operator)
    made = {"id": key_id, "project": project, "label": label, "operator": operator, "key": key}
    terminal.answer(made, key, as_json)
    terminal.note(f"Key {key_id} of project {project}. It is shown once: set IPEA_API_KEY to it.")


@keys.command("list")
def list_keys(as_json: Json = False) -> None:
    """List the keys, without their secrets."""
    from app.cli import terminal
    from app.cli.views import access
    from app.store import projects as store

    with _transaction() as connection:
        found = [access.Key(**row._asdict()) for row in store.keys(connection)]
    items = [key.model_dump(mode="json") for key in found]
    terminal.answer({"items": items}, access.keys(found), as_json)


@keys.command("revoke")
def revoke_key(
    key_id: Annotated[str, typer.Argument(metavar="ID", help="As `ipea keys list` shows it.")],
    as_json: Json = False,
) -> None:
    """Refuse a key from now on. Its project's jobs go on."""
    from app.cli import terminal
    from app.store import projects as store

    if not (key_id.isascii() and key_id.isalnum()):
        raise InputError("id", "must be a key's id, as `ipea keys list` shows it, not the key")
    with _transaction() as connection:
        store.revoke_key(connection, key_id)
    terminal.answer({"id": key_id, "revoked": True}, f"Revoked key {key_id}.", as_json)


@projects.command("list")
def list_projects(as_json: Json = False) -> None:
    """List the projects, their caps, and how much of each is committed."""
    from app.cli import terminal
    from app.cli.views import access
    from app.store import projects as store

    with _transaction() as connection:
        found = [store.describe(connection, name) for name in store.names(connection)]
    items = [project.model_dump(mode="json") for project in found]
    terminal.answer({"items": items}, access.projects(found), as_json)


@projects.command("set")
def set_project(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Callers with no key are `local`.")],
    hardware: Annotated[
        bool | None, typer.Option("--hardware/--no-hardware", help="Allow ibm_ backends.")
    ] = None,
    cap: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT=AMOUNT", help="The most it may spend in all; none lifts it."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Change a project, or make it."""
    from app.cli import terminal
    from app.cli.views import access
    from app.store import allowances
    from app.store import projects as store

    caps = dict(map(_read_cap, cap or []))
    with _transaction() as connection:
        is_new = name not in store.names(connection)
        store.ensure(connection, name)
        if hardware is not None:
            store.grant_hardware(connection, name, hardware)
        # In the order that accepting a job locks them.
        for unit in sorted(caps):
            allowances.set_cap(connection, name, unit, caps[unit])
        project = store.describe(connection, name)
    terminal.answer(project, access.projects([project]), as_json)
    if is_new:
        terminal.note(f"Project {name} is new. To give it a key: ipea keys create {name}")


@contextmanager
def _transaction() -> Iterator["Connection"]:
    from app.store.database import Database
    from app.store.migrate import migrate, require_current

    with operator_settings() as settings, closing(Database(settings)) as database:
        (migrate if database.is_sqlite else require_current)(database)
        with database.write() as connection:
            yield connection


def _read_cap(given: str) -> tuple[str, Fraction | None]:
    from app.store.allowances import NAMES
    from ipea.core.amounts import exact
    from ipea.spec import fields

    unit, _, amount = given.partition("=")
    if unit not in NAMES:
        raise InputError("--cap", f"must be UNIT=AMOUNT, with a unit from {', '.join(NAMES)}")
    if amount.lower() == "none":
        return unit, None
    try:
        number = float(amount)
    except ValueError:
        raise InputError("--cap", f"must be like {unit}=1500.5, or {unit}=none") from None
    _check("--cap", fields.Cost, number)
    return unit, exact(number)


def _check(option: str, kind: Any, value: Any) -> None:
    from pydantic import TypeAdapter, ValidationError

    try:
        TypeAdapter(kind).validate_python(value)
    except ValidationError as invalid:
        raise InputError(option, invalid.errors()[0]["msg"].removeprefix("Value error, ")) from None
