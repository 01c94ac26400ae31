"""Accepting jobs and batches: all or nothing, within the cap, and once for each key."""

import json
import secrets
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from sqlalchemy import Connection, func, insert, select

from app.store import allowances
from app.store.columns import Now
from app.store.database import insert_if_new
from app.store.refusals import Conflict
from app.store.schema import batches, idempotency_keys, job_tags, job_texts, jobs
from ipea.amounts import exact
from ipea.seeds import fresh_seed
from ipea.spec import JobSpec


def new_id() -> str:
    return secrets.token_hex(10)


@dataclass(frozen=True)
class NewJob:
    """`course` is the engine's, as JSON; None leaves planning to the first step."""

    spec: JobSpec
    course: str | None = None
    id: str = field(default_factory=new_id)


@dataclass(frozen=True)
class Idempotency:
    """A caller's key, and a digest of the request it came with."""

    key: str
    digest: str


def already_created(connection: Connection, project: str, request: Idempotency) -> str | None:
    """The id that this request created before, if it did."""
    table = idempotency_keys
    row = connection.execute(
        select(table).where(table.c.project == project, table.c.key == request.key)
    ).first()
    if row is not None and row.digest != request.digest:
        message = "was already used for a different request; use a new key for new work"
        raise Conflict("Idempotency-Key", message, code="idempotency_key_reused")
    return None if row is None else str(row.created_id)


def claim_key(connection: Connection, project: str, request: Idempotency, new: str) -> str:
    """`new` if the key is ours. Else what the request that won it created, once it commits."""
    row = {"project": project, "key": request.key, "digest": request.digest, "created_id": new}
    connection.execute(insert_if_new(connection, idempotency_keys), row)
    return already_created(connection, project, request) or new


def add_batch(
    connection: Connection, project: str, batch: str, name: str | None, new: Sequence[NewJob]
) -> None:
    connection.execute(
        insert(batches).values(
            id=batch, project=project, name=name, size=len(new), created_at=Now()
        )
    )
    add_jobs(connection, project, new, batch)


def add_jobs(
    connection: Connection, project: str, new: Sequence[NewJob], batch: str | None = None
) -> None:
    first = first_turn(connection, project, in_batch=batch is not None)
    rows = [
        _row(job, project)
        | {"turn": first + index, "batch": batch, "batch_index": index if batch else None}
        for index, job in enumerate(new)
    ]
    added = insert(jobs).values(created_at=Now(), due_at=Now()).returning(jobs.c.id, jobs.c.seq)
    seq_of = {job_id: seq for job_id, seq in connection.execute(added, rows)}  # noqa: C416
    texts = [
        {"job": seq_of[job.id], "spec": _spec_text(job.spec), "course": job.course} for job in new
    ]
    connection.execute(insert(job_texts), texts)
    tags = [
        {"project": project, "tag": tag, "job": seq_of[job.id]}
        for job in new
        for tag in set(job.spec.tags)
    ]
    if tags:
        connection.execute(insert(job_tags), tags)
    # Last, because it locks a row that every ending job of the project needs.
    budgets: defaultdict[str, Fraction] = defaultdict(Fraction)
    for job in new:
        budgets[job.spec.cost.unit] += exact(job.spec.budget)
    allowances.commit(connection, project, budgets)


def first_turn(connection: Connection, project: str, *, in_batch: bool) -> int:
    """Fair queueing. Each batch is a lane, and so are each project's single jobs.

    A lane's jobs get consecutive turns from the one now being served, so lanes advance together
    and a newcomer waits for one job of each, however long they are.
    """
    waiting = jobs.c.due_at.is_not(None)
    ready = select(jobs.c.turn).where(waiting, jobs.c.due_at <= Now(), ~jobs.c.awaits_slot)
    served: int = connection.scalar(ready.order_by(jobs.c.turn).limit(1)) or 0
    if in_batch:
        return served + 1
    own = select(func.max(jobs.c.turn)).where(
        jobs.c.project == project, jobs.c.status == "queued", jobs.c.batch.is_(None)
    )
    return max(served, connection.scalar(own) or 0) + 1


def _spec_text(spec: JobSpec) -> str:
    # Defaults are written out, so that the job keeps its meaning if one ever changes.
    return spec.model_dump_json(exclude_none=True, ensure_ascii=True)


def _row(job: NewJob, project: str) -> dict[str, Any]:
    spec = job.spec
    return {
        "id": job.id,
        "project": project,
        "name": spec.name,
        "tags": json.dumps(spec.tags),
        "backend": spec.backend,
        "strategy": spec.strategy,
        "bits": spec.bits,
        "seed": fresh_seed() if spec.seed is None else spec.seed,
        "unit": spec.cost.unit,
        "budget": exact(spec.budget),
        "spent": Fraction(0),
        "reserved": Fraction(0),
        "status": "queued",
        "progress": 0.0,
        "version": 1,
        "rounds": 0,
        "cancel_requested": False,
        "awaits_slot": False,
        "attempts": 0,
    }
