"""Leases: one worker at a time on a job, and a stale worker's writes refused."""

import functools
import secrets
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any, Literal

from sqlalchemy import (
    ColumnElement,
    Connection,
    Double,
    ScalarSelect,
    Update,
    bindparam,
    func,
    or_,
    select,
    update,
)

from app.store import allowances, clocks, ledger
from app.store.columns import Now
from app.store.ledger import Entry
from app.store.schema import job_texts, jobs

# `vouched` and `disowned` are a person's word that the provider has, or has not, the open round.
Stage = Literal["reserved", "posting", "submitted", "vouched", "disowned"]


class LeaseLost(Exception):
    """Another worker, or a cancellation, has taken the job. Nothing was written."""


@dataclass
class Lease:
    """A job's row, as its holder last wrote it."""

    seq: int
    id: str
    lease: str
    project: str
    paid: bool
    seed: int
    unit: str
    budget: Fraction
    spent: Fraction
    reserved: Fraction
    status: str
    reason: str | None
    rounds: int
    stage: Stage | None
    provider_id: str | None
    posted_at: float | None
    cancel_requested: bool
    turn: int
    attempts: int
    claimed_at: float


_IN = Now() + bindparam("seconds", type_=Double)


def _next_due(kind: ColumnElement[bool]) -> ScalarSelect[Any]:
    return (
        select(jobs.c.seq)
        .where(kind, jobs.c.due_at.is_not(None), jobs.c.due_at <= Now())
        .where(or_(~jobs.c.awaits_slot, clocks.SLOT_IS_FREE))
        .order_by(jobs.c.turn, jobs.c.seq)
        .limit(1)
        .with_for_update(skip_locked=True, of=jobs, key_share=True)
        .correlate(None)
        .scalar_subquery()
    )


_NEXT = func.coalesce(*(_next_due(jobs.c.paid == bindparam(kind)) for kind in ("first", "then")))
_CLAIM = (
    update(jobs)
    .where(jobs.c.seq == _NEXT)
    .values(lease=bindparam("token"), due_at=_IN, attempts=jobs.c.attempts + 1, awaits_slot=False)
    .returning(*(jobs.c[field.name] for field in fields(Lease)[:-1]), Now())
)
_HELD = update(jobs).where(jobs.c.seq == bindparam("job"), jobs.c.lease == bindparam("token"))
_RENEW = _HELD.values(due_at=_IN)
_TEXTS = select(job_texts.c.spec, job_texts.c.course).where(job_texts.c.job == bindparam("job"))
_SET_COURSE = update(job_texts).where(job_texts.c.job == bindparam("of"))


def claim(connection: Connection, seconds: float, *, paid_first: bool) -> Lease | None:
    """Take the due job whose turn it is, from the preferred queue if it has one."""
    kinds = {"first": paid_first, "then": not paid_first}
    row = connection.execute(
        _CLAIM, {"token": secrets.token_hex(8), "seconds": seconds, **kinds}
    ).first()
    return None if row is None else Lease(*row)


def renew(connection: Connection, lease: Lease, seconds: float) -> None:
    connection.execute(_RENEW, {"job": lease.seq, "token": lease.lease, "seconds": seconds})


def texts(connection: Connection, lease: Lease) -> tuple[str, str | None]:
    """The job's spec and, once planned, its course."""
    spec, course = connection.execute(_TEXTS, {"job": lease.seq}).one()
    return spec, course


def save_course(connection: Connection, lease: Lease, course: str) -> None:
    connection.execute(_SET_COURSE, {"of": lease.seq, "course": course})


def write(connection: Connection, lease: Lease, *entries: Entry, **changes: Any) -> None:
    """Change the job and book `entries`, if the lease still holds. It is kept."""
    _write(connection, lease, entries, changes, "keep")


def release(
    connection: Connection, lease: Lease, delay: float | None, *entries: Entry, **changes: Any
) -> None:
    """As `write`, then let the job go, due in `delay` seconds, or never."""
    changes = {"lease": None, "attempts": 0, "seconds": delay, **changes}
    _write(connection, lease, entries, changes, "release")


def end(connection: Connection, lease: Lease, status: str, *entries: Entry, **changes: Any) -> None:
    """As `write`, then end the job and return what it left to the project."""
    changes = {"status": status, "lease": None, "due_at": None, **changes}
    _write(connection, lease, entries, changes, "end")
    allowances.give_back(connection, lease.project, {lease.unit: lease.budget - lease.spent})


def _write(
    connection: Connection,
    lease: Lease,
    entries: tuple[Entry, ...],
    changes: dict[str, Any],
    then: Literal["keep", "release", "end"],
) -> None:
    if entries:
        changes = booked(lease.spent, lease.reserved, entries) | changes
    statement = _statement(then, posting=then == "keep" and changes.get("stage") == "posting")
    row = connection.execute(statement, {**changes, "job": lease.seq, "token": lease.lease}).first()
    if row is None:
        raise LeaseLost
    ledger.append(connection, lease.seq, entries)
    vars(lease).update({name: changes[name] for name in vars(lease).keys() & changes.keys()})
    lease.cancel_requested = row.cancel_requested


def booked(spent: Fraction, reserved: Fraction, entries: tuple[Entry, ...]) -> dict[str, Any]:
    """The columns of a job that follow from appending `entries` to its ledger."""
    still_open = entries[-1].kind == "reserve"
    return {
        "spent": spent + sum(entry.amount for entry in entries),
        "reserved": reserved + sum(entry.reserved for entry in entries),
        "rounds": entries[-1].round - still_open,
        "stage": "reserved" if still_open else None,
        "provider_id": None,
        # Progress was made, so only the step in hand counts against the job.
        "attempts": 1,
    }


@functools.cache
def _statement(then: str, *, posting: bool) -> Update:
    statement = _HELD.values(version=jobs.c.version + 1).returning(jobs.c.cancel_requested)
    if posting:
        statement = statement.values(posted_at=Now())
    if then == "release":
        return statement.values(due_at=_IN)
    return statement.values(ended_at=Now()) if then == "end" else statement
