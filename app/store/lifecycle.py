"""What people do to jobs: cancel and resume them."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from sqlalchemy import Connection, Row, bindparam, update

from app.store import allowances, intake, leases, ledger, projects, submissions
from app.store.columns import Now
from app.store.ledger import Entry
from app.store.refusals import Conflict, NotFound
from app.store.schema import jobs
from app.store.schema import submissions as submissions_table
from ipea.core.amounts import as_text
from ipea.errors import InputError

JobRow = Row[Any]

_CHANGE = update(jobs).where(jobs.c.seq == bindparam("job")).values(version=jobs.c.version + 1)
# Clearing the lease refuses whatever a worker on the job writes next.
_FRESH = {"lease": None, "attempts": 0, "reason": None, "reason_code": None}


def lock_job(connection: Connection, project: str, job_id: str) -> JobRow:
    found = leases.lock(connection, jobs.c.project == project, jobs.c.id == job_id)
    if not found:
        raise NotFound("job")
    return found[0]


def lock_batch(connection: Connection, batch: str, *statuses: str) -> Sequence[JobRow]:
    return leases.lock(connection, jobs.c.batch == batch, jobs.c.status.in_(statuses))


def cancel(connection: Connection, project: str, locked: Sequence[JobRow]) -> None:
    """End jobs at once, unless a round may be with the provider: a worker must settle that."""
    active = [job for job in locked if job.ended_at is None]
    with_provider = [job for job in active if job.stage == "sent"]
    stoppable = [job for job in active if job.stage != "sent"]
    if with_provider:
        asking = _CHANGE.values(cancel_requested=True)
        connection.execute(asking, [{"job": job.seq} for job in with_provider])
    if carrying := {job.submission for job in active} - {None}:
        submissions.make_due(connection, submissions_table.c.seq.in_(carrying))
    unspent: defaultdict[str, Fraction] = defaultdict(Fraction)
    for job in stoppable:
        if job.stage is not None:
            _close_round(connection, job, _open_round(connection, job).released("cancelled"))
        unspent[allowances.charged_by(job.backend, job.unit)] += job.budget - job.spent
    if stoppable:
        ending = _CHANGE.values(_FRESH).values(status="cancelled", due_at=None, ended_at=Now())
        connection.execute(ending, [{"job": job.seq} for job in stoppable])
    allowances.give_back(connection, project, unspent)


def resume(
    connection: Connection,
    project: str,
    locked: Sequence[JobRow],
    key_id: str | None,
    budget: Fraction | None = None,
) -> None:
    """Queue jobs again from their last settled round. `budget` is the new total, spend included."""
    if any(job.paid for job in locked):
        projects.require_hardware(connection, project)
    places = intake.turns(connection, project, [job.paid for job in locked], len(locked) > 1)
    needed: defaultdict[str, Fraction] = defaultdict(Fraction)
    rows = []
    for job, turn in zip(locked, places, strict=True):
        if job.status not in ("failed", "cancelled"):
            message = f"the job is {job.status}; only a failed or cancelled job can be resumed"
            raise Conflict("id", message, code="not_resumable")
        total = job.budget if budget is None else budget
        if total < job.spent:
            message = f"is the new total, so give more than the {as_text(job.spent)} already spent"
            raise InputError("budget", message, code="budget_too_small")
        needed[allowances.charged_by(job.backend, job.unit)] += total - job.spent
        rows.append({"job": job.seq, "budget": total, "turn": turn})
    if rows:
        queueing = _CHANGE.values(_FRESH).values(
            status="queued", key_id=key_id, cancel_requested=False, due_at=Now(), ended_at=None
        )
        connection.execute(queueing, rows)
    allowances.commit(connection, project, needed)


def _open_round(connection: Connection, job: JobRow) -> Entry:
    return ledger.reservation(connection, job.seq, job.rounds + 1)


def _close_round(connection: Connection, job: JobRow, entry: Entry) -> None:
    ledger.append(connection, job.seq, [entry])
    connection.execute(
        _CHANGE.values(due_at=Now()),
        {"job": job.seq, **leases.booked(job.spent, job.reserved, (entry,))},
    )
