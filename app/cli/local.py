"""Commands that need no server."""

from pathlib import Path
from typing import Annotated, Any

import typer

import ipea
from app.cli import options
from ipea.errors import InputError, ServiceError

commands = typer.Typer()
_PANEL = "Without a server"


@commands.command(rich_help_panel=_PANEL)
def plan(
    file: options.JobFile,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw shots and failure to a .png, .svg or .pdf."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show what a job would cost, and how often it would be right.

    Nothing is spent. A plan for hardware is asked of the service, which has the account.
    """
    from app.cli import live, terminal
    from app.cli.views import plans
    from ipea.backends.catalogue import is_paid

    job = _only_job(file)
    with live.Display() as display:
        display.working("planning")
        if is_paid(str(job.get("backend"))):
            from app.cli.remote import Remote

            with Remote() as service:
                planned = service.plan(job, curve=plot is not None)
        else:
            planned = ipea.plan(job, curve=plot is not None)
        if plot is not None:
            from ipea.planning.figure import draw_plan

            display.working("drawing")
            draw_plan(planned, plot)
    terminal.answer(planned, plans.plan(planned), as_json)
    if plot is not None:
        terminal.note(f"Wrote {plot}")


@commands.command(rich_help_panel=_PANEL)
def run(file: options.JobFile, as_json: options.Json = False) -> None:
    """Run a job on a simulator, in this process."""
    from app.cli import live, terminal
    from app.cli.views import jobs
    from ipea.documents.result import Iteration

    job = _only_job(file)
    rounds: list[Iteration] = []

    def on_round(latest: Iteration) -> None:
        rounds.append(latest)
        display.rounds(int(job["bits"]), rounds)

    with live.Display() as display:
        display.working("planning")
        done = ipea.run(job, on_round=on_round)
    terminal.answer(done, jobs.run(done, job.get("name")), as_json)


@commands.command(rich_help_panel=_PANEL)
def backends(as_json: options.Json = False) -> None:
    """List the simulators, and the hardware if the service is running."""
    from app.cli import terminal
    from app.cli.remote import Remote
    from app.cli.views import lists
    from ipea.documents.service import Backends

    with Remote(retries=0) as service:
        try:
            found = service.backends()
        except ServiceError as error:
            if error.code not in ("unreachable", "bad_reply"):
                raise
            from ipea.backends import catalogue

            found = [catalogue.describe(n) for n in catalogue.simulator_names()]
            terminal.note(f"No service answers at {service.url}, so no hardware is listed.")
    terminal.answer(Backends(items=found), lists.backends(found), as_json)


def _only_job(file: str) -> dict[str, Any]:
    first, *others = ipea.load_jobs(file)
    if others:
        message = f"{file} holds {len(others) + 1:,} jobs; give one, or use `ipea submit`"
        raise InputError("", message)
    return first
