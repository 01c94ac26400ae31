"""Jobs that wait for a worker: which tier they wait in, and telling their owners so."""

from sqlalchemy import ColumnElement, Connection, Update, select, update

from app.store.columns import Now
from app.store.leases import Lease
from app.store.schema import job_texts, jobs

BUSY_CODE = "worker_busy"
BUSY_REASON = "Waiting for a worker: other jobs are ahead of it."

# A shorter wait is not worth a write.
_SILENT_SECONDS = 1
# Rows are updated this many at a time, so that a large batch does not hold up the worker.
_MOST_AT_ONCE = 1000


def explain_waits(connection: Connection) -> None:
    waiting = _unlocked(
        jobs.c.due_at.is_not(None),
        jobs.c.due_at < Now() - _SILENT_SECONDS,
        jobs.c.lease.is_(None),
        jobs.c.reason_code.is_(None),
        limit=_MOST_AT_ONCE,
    )
    connection.execute(
        waiting.values(reason_code=BUSY_CODE, reason=BUSY_REASON, version=jobs.c.version + 1)
    )


def move_up(connection: Connection, lease: Lease, tier: int) -> None:
    """The job's batch goes with it, or each of its jobs would hold up the tier below in turn."""
    # Its own row may be locked by its step, and is worth waiting for.
    connection.execute(update(jobs).where(jobs.c.seq == lease.seq).values(tier=tier))
    if lease.batch is not None:
        siblings = _unlocked(jobs.c.batch == lease.batch, jobs.c.tier < tier)
        connection.execute(siblings.values(tier=tier))


def is_leased(connection: Connection, lease: Lease) -> bool:
    holder: str | None = connection.scalar(select(jobs.c.lease).where(jobs.c.seq == lease.seq))
    return holder == lease.lease


def is_planned(connection: Connection, lease: Lease) -> bool:
    planned = select(job_texts.c.course.is_not(None)).where(job_texts.c.job == lease.seq)
    return bool(connection.scalar(planned))


def _unlocked(*conditions: ColumnElement[bool], limit: int | None = None) -> Update:
    """An update that passes over locked rows, and so can be part of no deadlock."""
    rows = select(jobs.c.seq).where(*conditions).limit(limit).correlate(None)
    return update(jobs).where(
        jobs.c.seq.in_(rows.with_for_update(skip_locked=True, key_share=True))
    )
