"""Commands that run the service. Imports are late, so that other commands start quickly."""

import signal
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from app.threads import bound_library_threads
from ipea.errors import InputError, ServiceError

if TYPE_CHECKING:
    from app.settings import Settings

commands = typer.Typer()
_PANEL = "Run the service"


@contextmanager
def operator_settings() -> Iterator["Settings"]:
    """The settings, with logs set up, and an unreachable database as a plain error."""
    from app.logs import configure_logs
    from app.settings import load_settings
    from app.store.database import OUTAGES

    settings = load_settings()
    configure_logs(settings)
    try:
        yield settings
    except OUTAGES as error:
        message = (
            f"The database is unavailable; check IPEA_DATABASE_URL. {getattr(error, 'orig', '')}"
        )
        raise ServiceError(message, code="database_unavailable") from None


@commands.command(rich_help_panel=_PANEL)
def serve(
    host: Annotated[str, typer.Option(help="Any address but loopback needs keys.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
) -> None:
    """Serve the API and the dashboard. With no IPEA_BROKER_URL, run jobs too."""
    bound_library_threads()
    from app import server

    with operator_settings() as settings:
        server.serve(settings, host, port)


@commands.command(rich_help_panel=_PANEL)
def worker(
    concurrency: Annotated[int, typer.Option(min=1, max=256, help="Workers to run.")] = 1,
) -> None:
    """Run jobs from Celery."""
    bound_library_threads()
    from app.store.database import Database
    from app.store.migrate import require_current
    from app.supervisor import Supervised

    with operator_settings() as settings:
        if settings.broker_url is None:
            message = "is not set. Set it to a Redis URL, or let `ipea serve` run the jobs itself"
            raise InputError("IPEA_BROKER_URL", message)
        with closing(Database(settings)) as database:
            require_current(database)
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    children = [Supervised("workers.celery_worker") for _ in range(concurrency)]
    stopping.wait()
    for child in children:
        child.ask_to_stop()
    for child in children:
        child.stop()


@commands.command(rich_help_panel=_PANEL)
def migrate() -> None:
    """Bring the database to the current schema."""
    from app.store import migrate as schema
    from app.store.database import Database

    with operator_settings() as settings, closing(Database(settings)) as database:
        typer.echo(f"The database is at revision {schema.migrate(database)}.")
