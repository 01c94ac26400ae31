"""What people do to jobs: cancel, resume and resolve them."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, bindparam, case, select, update

from app.store import allowances, intake, leases, ledger, projects
from app.store.columns import Now
from app.store.ledger import Entry
from app.store.refusals import Conflict, NotFound
from app.store.schema import jobs
from ipea.core.amounts import as_text
from ipea.core.tags import tag_of
from ipea.errors import InputError

JobRow = Row[Any]

_CHANGE = update(jobs).where(jobs.c.seq == bindparam("job")).values(version=jobs.c.version + 1)
# Clearing the lease refuses whatever a worker on the job writes next.
_FRESH = {"lease": None, "attempts": 0, "awaits_slot": False, "reason": None, "reason_code": None}


def lock_job(connection: Connection, project: str, job_id: str) -> JobRow:
    found = _lock(connection, jobs.c.project == project, jobs.c.id == job_id)
    if not found:
        raise NotFound("job")
    return found[0]


def lock_batch(connection: Connection, batch: str, *statuses: str) -> Sequence[JobRow]:
    return _lock(connection, jobs.c.batch == batch, jobs.c.status.in_(statuses))


def _lock(connection: Connection, *conditions: ColumnElement[bool]) -> Sequence[JobRow]:
    locking = select(jobs).where(*conditions).order_by(jobs.c.seq).with_for_update(key_share=True)
    return connection.execute(locking).all()


def cancel(connection: Connection, project: str, locked: Sequence[JobRow]) -> None:
    """End jobs at once, unless a round may be with the provider: a worker must settle that."""
    active = [job for job in locked if job.ended_at is None]
    with_provider = [job for job in active if job.stage not in (None, "reserved")]
    stoppable = [job for job in active if job.stage in (None, "reserved")]
    if with_provider:
        soon = case((jobs.c.lease.is_(None), Now()), else_=jobs.c.due_at)
        asking = _CHANGE.values(cancel_requested=True, due_at=soon)
        connection.execute(asking, [{"job": job.seq} for job in with_provider])
    unspent: defaultdict[str, Fraction] = defaultdict(Fraction)
    for job in stoppable:
        if job.stage == "reserved":
            _close_round(connection, job, _open_round(connection, job).released("cancelled"))
        unspent[job.unit] += job.budget - job.spent
    if stoppable:
        ending = _CHANGE.values(_FRESH).values(status="cancelled", due_at=None, ended_at=Now())
        connection.execute(ending, [{"job": job.seq} for job in stoppable])
    allowances.give_back(connection, project, unspent)


def resume(
    connection: Connection, project: str, locked: Sequence[JobRow], budget: Fraction | None = None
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
        needed[job.unit] += total - job.spent
        rows.append({"job": job.seq, "budget": total, "turn": turn})
    if rows:
        queueing = _CHANGE.values(_FRESH).values(
            status="queued", cancel_requested=False, due_at=Now(), ended_at=None
        )
        connection.execute(queueing, rows)
    allowances.commit(connection, project, needed)


def resolve(
    connection: Connection,
    job: JobRow,
    tag: str,
    *,
    provider_id: str | None = None,
    charged: Fraction | None = None,
) -> None:
    """Take a person's word on a held round: its id, what it cost, or that it was never made."""
    if job.status != "held":
        message = f"the job is {job.status}; only a held job needs resolving"
        raise Conflict("id", message, code="not_held")
    if tag != (held := tag_of(job.id, job.rounds + 1)):
        message = f"that round is no longer in doubt; the job is now held for {held}"
        raise Conflict("tag", message, code="another_round")
    changes: dict[str, Any] = {"job": job.seq}
    if charged is not None:
        known_id = job.provider_id if job.stage == "submitted" else None
        entry = _open_round(connection, job).settled(
            charged, seconds=charged, provider_id=known_id, note="written off by hand"
        )
        _close_round(connection, job, entry)
    elif job.stage == "submitted":
        if provider_id != job.provider_id:
            message = f"the provider accepted it as {job.provider_id}; give that id, or its charge"
            raise Conflict("outcome", message, code="was_submitted")
    else:
        # A worker checks either claim against the provider before acting on it.
        changes |= {"stage": "vouched" if provider_id else "disowned", "provider_id": provider_id}
    connection.execute(_CHANGE.values(_FRESH).values(status="running", due_at=Now()), changes)


def _open_round(connection: Connection, job: JobRow) -> Entry:
    return ledger.reservation(connection, job.seq, job.rounds + 1)


def _close_round(connection: Connection, job: JobRow, entry: Entry) -> None:
    ledger.append(connection, job.seq, [entry])
    connection.execute(
        _CHANGE, {"job": job.seq, **leases.booked(job.spent, job.reserved, (entry,))}
    )
