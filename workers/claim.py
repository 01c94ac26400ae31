"""A leased job, and the ways a step can leave it."""

import logging
import sys
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import Connection

from app.store import leases, ledger
from app.store.database import Database
from app.store.leases import Lease
from app.store.ledger import Entry
from ipea.core.amounts import as_text

log = logging.getLogger(__name__)

NO_REASON: dict[str, Any] = {"reason": None, "reason_code": None}

# The moments of a round at which a crash must cost nothing.
Point = Literal["reserved", "posting", "sending", "accepted", "saved", "settling", "settled"]


def end_job(
    connection: Connection, job: Lease, status: str, *entries: Entry, **changes: Any
) -> None:
    leases.end(connection, job, status, *entries, **NO_REASON | changes)
    log.info(
        "%s after spending %s %s%s",
        *(status, as_text(job.spent), job.unit, f": {job.reason}" if job.reason else ""),
        extra={"job": job.id, "project": job.project},
    )


@dataclass
class Claim:
    """Each method is one transaction, and raises LeaseLost if the job is no longer ours."""

    database: Database
    lease: Lease

    @property
    def paid(self) -> bool:
        return self.lease.paid

    @property
    def label(self) -> dict[str, str]:
        """For a log line's `extra`."""
        return {"job": self.lease.id}

    def renew(self, seconds: float) -> None:
        with self.database.read() as connection:
            leases.renew(connection, self.lease, seconds)

    def write(self, *entries: Entry, **changes: Any) -> None:
        with self.database.write() as connection:
            leases.write(connection, self.lease, *entries, **changes)

    def release(self, delay: float | None, *entries: Entry, **changes: Any) -> None:
        with self.database.write() as connection:
            leases.release(connection, self.lease, delay, *entries, **changes)

    def wait(self, delay: float | None, code: str, reason: str, **changes: Any) -> None:
        if reason != self.lease.reason:
            log.info(reason, extra={"job": self.lease.id})
        self.release(delay, reason_code=code, reason=reason, **changes)

    def end(self, status: str, *entries: Entry, **changes: Any) -> None:
        """A round that is reserved but was never sent is released."""
        if not entries and self.lease.stage == "reserved":
            entries = (self.open_round().released(status),)
        with self.database.write() as connection:
            end_job(connection, self.lease, status, *entries, **changes)

    def fail(self, code: str, reason: str, *entries: Entry) -> None:
        self.end("failed", *entries, reason_code=code, reason=reason)

    def open_round(self) -> Entry:
        with self.database.read() as connection:
            return ledger.reservation(connection, self.lease.seq, self.lease.rounds + 1)


def reached(point: Point, job_id: str, number: int) -> None:
    """An audit event, which does nothing unless a tracer or a test listens for it."""
    sys.audit("ipea.reached", point, job_id, number)
