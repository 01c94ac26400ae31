"""Attaching rounds to a submission, and gathering a batch's rounds into a shared one."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, Connection, func, insert, or_, select, update

from app.store import leases, submissions
from app.store.columns import Now
from app.store.database import insert_if_new
from app.store.leases import Lease
from app.store.ledger import Entry
from app.store.schema import jobs
from app.store.schema import submissions as table
from app.store.submissions import SubmissionRow

GATHERING = {
    "reason_code": "gathering",
    "reason": "Waiting for the batch's other jobs, to share a submission with them.",
}
AWAITING_TURN = {
    "reason_code": "rate_limit",
    "reason": "Waiting for a turn: the provider limits how often jobs may be submitted.",
}


def attach(connection: Connection, job: Lease, reservation: Entry, delay: float) -> None:
    """Reserve a round and attach it to a submission. A batch's is first due after `delay`."""
    leases.write(connection, job, reservation, status="running")
    if job.batch is None:
        seq, why = _open_ready(connection, job), AWAITING_TURN
    else:
        seq, why = _join(connection, job, delay), GATHERING
    leases.release(connection, job, None, stage=leases.ATTACHED, submission=seq, **why)


def expects_more(connection: Connection, batch: str, backend: str) -> bool:
    """Whether a job of the batch may yet bring a round to the submission that is gathering."""
    elsewhere = select(table.c.seq).where(
        table.c.due_at.is_not(None), table.c.batch == batch, table.c.stage != "gathering"
    )
    coming = select(jobs.c.seq).where(
        jobs.c.batch == batch,
        jobs.c.backend == backend,
        jobs.c.status.in_(("queued", "running")),
        ~jobs.c.cancel_requested,
        or_(jobs.c.submission.is_(None), jobs.c.submission.in_(elsewhere)),
    )
    return connection.scalar(coming.limit(1)) is not None


def post_if_complete(connection: Connection, batch: str, backend: str) -> None:
    """Make the gathering submission due, if no more rounds are expected for it."""
    if not expects_more(connection, batch, backend):
        submissions.make_due(connection, _gathering(batch, backend))


def split(connection: Connection, submission: SubmissionRow, left_out: Sequence[Lease]) -> None:
    """Move locked jobs that do not fit to a submission of their own, which goes next."""
    if left_out:
        seq = _open_ready(connection, submission)
        moved = update(jobs).where(jobs.c.seq.in_([job.seq for job in left_out]))
        connection.execute(
            moved.values(submission=seq, lease=None, version=jobs.c.version + 1, **AWAITING_TURN)
        )


def count_sent(connection: Connection, batch: str) -> int:
    made = select(func.count()).where(table.c.batch == batch, table.c.provider_id.is_not(None))
    return connection.scalar(made) or 0


def _open_ready(connection: Connection, like: Lease | SubmissionRow) -> int:
    opening = insert(table).values(**_new(like), stage="ready", due_at=Now())
    seq: int = connection.execute(opening.returning(table.c.seq)).scalar_one()
    return seq


def _join(connection: Connection, job: Lease, delay: float) -> int:
    assert job.batch is not None
    joining = update(table).where(_gathering(job.batch, job.backend)).values(joined_at=Now())
    # A unique index allows a batch one gathering submission, so racing workers join the same one.
    while (seq := connection.scalar(joining.returning(table.c.seq))) is None:
        opening = insert_if_new(connection, table)
        connection.execute(opening.values(**_new(job), stage="gathering", due_at=Now() + delay))
    return int(seq)


def _gathering(batch: str, backend: str) -> ColumnElement[bool]:
    return (table.c.batch == batch) & (table.c.backend == backend) & (table.c.stage == "gathering")


def _new(like: Lease | SubmissionRow) -> dict[str, object]:
    shared = {name: getattr(like, name) for name in ("project", "batch", "backend", "turn")}
    moments = {"created_at": Now(), "joined_at": Now()}
    return shared | moments | {"held": False, "attempts": 0, "version": 1}
