"""A leased submission, and the ways a step can leave it and its attached jobs."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import Connection

from app.store import leases, ledger, submissions
from app.store.columns import Now
from app.store.database import Database
from app.store.leases import Lease, LeaseLost
from app.store.submissions import SubmissionRow
from ipea.backends.base import Pace
from workers.claim import NO_REASON, Point, end_job, reached

log = logging.getLogger(__name__)

_HELD_POLL_FACTOR = 3
# A released submission is still looked for at the provider, but after all other work.
_LAST_TURN = 2**60
CLEARED: dict[str, Any] = {"held": False, "troubled_at": None}


@dataclass
class SubmissionClaim:
    """Each method is one transaction, and raises LeaseLost if the submission is no longer ours."""

    database: Database
    submission: SubmissionRow
    pace: Pace
    paid = True

    @property
    def label(self) -> dict[str, str]:
        return {"submission": self.submission.tag or str(self.submission.seq)}

    @property
    def unsent(self) -> bool:
        return self.submission.stage in ("gathering", "ready")

    @property
    def slow_poll(self) -> float:
        return _HELD_POLL_FACTOR * self.pace.poll_seconds

    def renew(self, seconds: float) -> bool:
        with self.database.read() as connection:
            return submissions.renew(connection, self.submission, seconds)

    def confirm(self) -> None:
        """Raise LeaseLost unless it is still ours."""
        with self.database.read() as connection:
            if not submissions.is_leased(connection, self.submission):
                raise LeaseLost

    def attached(self) -> list[Lease]:
        with self.database.read() as connection:
            return submissions.attached(connection, self.submission.seq)

    def reached(self, point: Point, jobs: Sequence[Lease]) -> None:
        for job in jobs[:1]:
            reached(point, job.id, job.rounds + 1)

    @contextmanager
    def changing(self) -> Iterator[tuple[Connection, list[Lease]]]:
        """A transaction in which the attached jobs are ours to write."""
        before = replace(self.submission)
        try:
            while True:
                with self.database.write() as connection:
                    jobs = submissions.lock_attached(connection, self.submission.seq)
                    submissions.write(connection, self.submission)
                    # A job may have joined between those two locks, but none can join now. Locking
                    # it after its submission could deadlock, so the transaction is begun again.
                    if submissions.count_attached(connection, self.submission.seq) == len(jobs):
                        yield connection, jobs
                        return
        except BaseException:
            vars(self.submission).update(vars(before))
            raise

    def write(self, **changes: Any) -> None:
        with self.database.write() as connection:
            submissions.write(connection, self.submission, **changes)

    def release(self, delay: float | None, **changes: Any) -> None:
        with self.database.write() as connection:
            submissions.release(connection, self.submission, delay, **changes)

    def wait(self, delay: float | None, code: str, reason: str, **changes: Any) -> None:
        """Release the lease, and tell its jobs why they wait. By default this ends any stall."""
        changes = CLEARED | changes
        if (reason, changes["held"]) == (self.submission.reason, self.submission.held):
            self.release(delay, **changes)
            return
        with self.changing() as (connection, _):
            submissions.release(connection, self.submission, delay, reason=reason, **changes)
            status = "held" if changes["held"] else "running"
            told = {"status": status, "reason_code": code, "reason": reason}
            submissions.update_attached(connection, self.submission.seq, **told)
        log.log(logging.WARNING if changes["held"] else logging.INFO, reason, extra=self.label)

    def stall(
        self, code: str, reason: str, pause: float = 0, patience: float | None = None
    ) -> None:
        """Wait out a fault that should be brief. If it outlasts `patience`, hold for a person."""
        submission, since = self.submission, self.submission.troubled_at
        patience = self.pace.patience_seconds if patience is None else patience
        lasting = since is not None and submission.claimed_at - since >= patience
        delay = max(pause, self.pace.poll_seconds)
        if submission.stage == "released":
            self.release(None if self.search_is_over else max(pause, self.slow_poll))
        elif self.unsent or submission.stage == submissions.ORPHANED:
            # Nobody is called, as an orphan has no jobs and an unsent one's can be cancelled.
            if lasting:
                reason += " This has lasted; the operator should look into it."
                if reason != submission.reason:
                    log.warning(reason, extra=self.label)
            self.wait(delay, code, reason, troubled_at=since or Now())
        elif lasting or submission.held:
            self.hold(code, f"{reason} Find out what became of it at the provider", pause)
        else:
            self.wait(delay, code, reason, troubled_at=since or Now())

    @property
    def search_is_over(self) -> bool:
        """Whether a released submission has been looked for long enough."""
        return self.submission.claimed_at - self.submission.joined_at >= self.pace.patience_seconds

    def hold(self, code: str, why: str, pause: float | None = 0, **changes: Any) -> None:
        """Hold it for a person to resolve, and go on polling unless `pause` is None."""
        reason = f"{why}, then run `ipea resolve {self.submission.tag}`."
        delay = None if pause is None else max(pause, self.slow_poll)
        since = self.submission.troubled_at or Now()
        self.wait(delay, code, reason, held=True, troubled_at=since, **changes)

    def give_up(self, code: str, reason: str) -> None:
        """Fail its jobs, unless money may be owed: then hold it for a person."""
        if self.unsent:
            self.abandon("failed", failure=(code, reason))
        elif self.submission.stage in ("released", submissions.ORPHANED):
            log.error(reason, extra=self.label)
            self.release(None, stage="released", **CLEARED)
        else:
            self.hold(code, f"{reason} Its rounds may be with the provider; look there", None)

    def abandon(
        self, note: str, failure: tuple[str, str] | None = None, *, watching: bool = False
    ) -> None:
        """Release every attached round. Their jobs go on, or end with the `failure`'s code."""
        with self.changing() as (connection, jobs):
            delay = self.pace.poll_seconds if watching else None
            closing = {"stage": "released", "joined_at": Now(), "turn": _LAST_TURN}
            submissions.release(connection, self.submission, delay, **closing | CLEARED)
            for job in jobs:
                self.release_round(connection, job, note, failure)

    def release_round(
        self, connection: Connection, job: Lease, note: str, failure: tuple[str, str] | None
    ) -> None:
        reservation = ledger.reservation(connection, job.seq, job.rounds + 1)
        entry = replace(reservation.released(note), submission=self.submission.seq)
        if job.cancel_requested:
            end_job(connection, job, "cancelled", entry)
        elif failure:
            end_job(connection, job, "failed", entry, reason_code=failure[0], reason=failure[1])
        else:
            leases.release(connection, job, 0, entry, status="running", **NO_REASON)
