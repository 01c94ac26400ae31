"""The command that adds up energies."""

from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import ipea
from app.cli import options
from app.cli.local import PANEL
from ipea.errors import InputError

if TYPE_CHECKING:
    from ipea.documents.job import JobSummary
    from ipea.documents.result import Run

commands = typer.Typer()


@commands.command(rich_help_panel=PANEL)
def combine(
    given: Annotated[
        list[str],
        typer.Argument(
            metavar="ID|FILE...",
            help="Jobs or batches on the service, or results that were saved as JSON.",
        ),
    ],
    weights: Annotated[
        str, typer.Option(metavar="W,W,...", help="A number for each job, such as 1,-1 for a gap.")
    ],
    unit: Annotated[
        str | None,
        typer.Option(help="For molecules: hartree, mHa, eV, meV, kcal/mol, kJ/mol or cm-1."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Add up energies, for a gap, a binding energy or the energy of a reaction."""
    from app.cli import terminal
    from app.cli.views import jobs

    numbers = _numbers(weights)
    found = ipea.combine([work for each in given for work in _works(each)], numbers, unit)
    terminal.answer(found, jobs.combination(found), as_json)


def _numbers(weights: str) -> list[float]:
    try:
        return [
            float(Fraction(each) if "/" in each else each)
            for each in weights.replace(",", " ").split()
        ]
    except (ValueError, ArithmeticError):
        message = "must be numbers with commas between them, such as 1,-2 or 1,-1/2"
        raise InputError("--weights", message) from None


def _works(given: str) -> "list[Run | JobSummary]":
    """A batch or a file may hold several, which come in their own order."""
    from app.cli import files
    from app.cli.remote import Remote, could_be_id

    if Path(given).is_file() or not could_be_id(given):
        return files.saved_results(given)
    with Remote() as service:
        work = service.find(given)
        if isinstance(work, ipea.Job):
            return [work]
        return [*sorted(service.jobs(batch=work), key=lambda job: job.batch_index or 0)]
