"""Totals over all projects, for monitoring."""

from collections import defaultdict
from dataclasses import dataclass
from typing import get_args

from sqlalchemy import Connection, func, select

from app.store import clocks
from app.store.columns import Now
from app.store.schema import allowances, jobs
from ipea.documents.job import Status


@dataclass(frozen=True)
class Census:
    jobs: dict[str, int]
    committed: dict[str, float]
    due: int
    longest_wait: float
    since_pulse: float


def take(connection: Connection) -> Census:
    counts = dict.fromkeys(get_args(Status), 0)
    for status, count in connection.execute(select(jobs.c.status, func.count()).group_by("status")):
        counts[status] = count
    committed: defaultdict[str, float] = defaultdict(float)
    for unit, amount in connection.execute(select(allowances.c.unit, allowances.c.committed)):
        committed[unit] += float(amount)
    backlog = select(func.count(), Now() - func.min(jobs.c.due_at)).where(
        jobs.c.due_at.is_not(None), jobs.c.due_at <= Now(), ~jobs.c.awaits_slot
    )
    due, longest_wait = connection.execute(backlog).one()
    return Census(counts, committed, due, longest_wait or 0, clocks.seconds_since_pulse(connection))
