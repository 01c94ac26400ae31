"""Commands that start, follow and steer jobs on the service."""

from collections.abc import Sequence
from typing import Annotated, Any

import typer

import ipea
from app.cli import options
from ipea.errors import InputError

commands = typer.Typer()
PANEL = "Jobs on the service"


@commands.command(rich_help_panel=PANEL)
def submit(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE", help="YAML, JSON or JSON Lines; - is standard input."),
    ],
    key: Annotated[
        str | None, typer.Option(help="An idempotency key: repeating the command pays once.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="Make a batch with this name. Default: the file's.")
    ] = None,
    wait: options.Wait = False,
    timeout: options.Timeout = None,
    as_json: options.Json = False,
) -> None:
    """Queue a job, or several as one batch, and print its id."""
    from app.cli import live, terminal
    from app.cli.remote import Remote
    from app.cli.views import marks
    from ipea.display import words
    from ipea.jobfiles import read_job_file

    read = [read_job_file(file) for file in files]
    found = [(file, job) for file, own in zip(files, read, strict=True) for job in own.jobs]
    name = _batch_name([name for own in read for name in own.names]) if name is None else name
    jobs = [job for _, job in found]
    work: ipea.Job | ipea.Batch
    with Remote() as service:
        with live.Display() as display:
            display.working("submitting")
            if len(jobs) == 1 and name is None:
                work, what = service.submit(jobs[0], idempotency_key=key), "a job"
            else:
                try:
                    work = service.submit_batch(jobs, name=name, idempotency_key=key)
                except InputError as error:
                    _name_files(error, [file for file, _ in found])
                    raise
                what = f"a batch of {words.counted(work.size, 'job')}"
        if wait or timeout is not None:
            terminal.note(f"Submitted {what}: {work.id}")
            service.present(work, as_json, wait, timeout)
            return
    terminal.answer(work, work.id, as_json)
    if isinstance(work, ipea.Job) and work.plan and (warned := marks.warnings(work.plan.warnings)):
        terminal.show(warned, stderr=True)
    terminal.note(f"Submitted {what}. To follow it: ipea status {work.id} --wait")


@commands.command(rich_help_panel=PANEL)
def status(
    given: options.AnyId,
    wait: options.Wait = False,
    timeout: options.Timeout = None,
    as_json: options.Json = False,
) -> None:
    """Show a job or a batch."""
    from app.cli.remote import Remote

    with Remote() as service:
        service.present(service.find(given), as_json, wait, timeout)


@commands.command(rich_help_panel=PANEL)
def cancel(given: options.AnyId, as_json: options.Json = False) -> None:
    """Stop a job, or every unfinished job of a batch."""
    from app.cli import terminal
    from app.cli.remote import Remote

    with Remote() as service:
        work = service.find(given)
        work = service.cancel(work) if isinstance(work, ipea.Job) else service.cancel_batch(work)
        service.present(work, as_json)
    if not work.ended:
        terminal.note("A round that is with the provider is settled first.")


@commands.command(rich_help_panel=PANEL)
def resume(
    job: options.JobId,
    budget: Annotated[float | None, typer.Option(help="The new total, spend included.")] = None,
    wait: options.Wait = False,
    timeout: options.Timeout = None,
    as_json: options.Json = False,
) -> None:
    """Go on with a failed or cancelled job from its last settled round."""
    from app.cli.remote import Remote

    with Remote() as service:
        resumed = service.resume(service.whole_id(job), budget=budget)
        service.present(resumed, as_json, wait, timeout)


@commands.command(rich_help_panel=PANEL)
def retry(
    batch: Annotated[str, typer.Argument(metavar="ID", help="A batch's id.")],
    wait: options.Wait = False,
    timeout: options.Timeout = None,
    as_json: options.Json = False,
) -> None:
    """Resume every failed job of a batch."""
    from app.cli.remote import Remote

    with Remote() as service:
        if isinstance(found := service.find(batch), ipea.Job):
            raise InputError("id", f"is a job, not a batch; use `ipea resume {batch}`")
        service.present(service.retry_batch(found), as_json, wait, timeout)


@commands.command(rich_help_panel=PANEL)
def resolve(
    tag: Annotated[str, typer.Argument(metavar="TAG", help="The held round's, at the provider.")],
    not_submitted: Annotated[
        bool, typer.Option("--not-submitted", help="No job there has the tag: submit it again.")
    ] = False,
    submitted: Annotated[
        str | None, typer.Option(metavar="PROVIDER_ID", help="This job there has it: follow that.")
    ] = None,
    charged: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Its counts are lost: book this cost.")
    ] = None,
    wait: options.Wait = False,
    timeout: options.Timeout = None,
    as_json: options.Json = False,
) -> None:
    """Say what became of a held job's round, so that the job can go on.

    `ipea status ID` shows the round's tag. Look for it at the provider, and give one option. It
    resolves every job that shared the submission.
    """
    from app.cli.remote import Remote

    if not_submitted + (submitted is not None) + (charged is not None) != 1:
        message = (
            "say what the provider shows, with one of --not-submitted, --submitted PROVIDER_ID "
            "and --charged SECONDS"
        )
        raise InputError("outcome", message)
    with Remote() as service:
        resolved = service.resolve(
            tag,
            "not_submitted" if not_submitted else "charged" if submitted is None else "submitted",
            provider_id=submitted,
            seconds=charged,
        )
        service.present(resolved, as_json, wait, timeout)


def _batch_name(names: Sequence[Any]) -> Any:
    """The one that the files give, if any. The service checks that it is text."""
    if any(name != names[0] for name in names):
        raise InputError("--name", "is needed, as the files name different batches")
    return names[0] if names else None


def _name_files(error: InputError, origins: Sequence[str]) -> None:
    """The service counts jobs across all the files, so say which file each bad one is in."""
    if len(set(origins)) == 1:
        return
    for fault in (error, *error.others):
        if (index := fault.details.get("index")) is not None:
            fault.message += f" (in {origins[index]})"
