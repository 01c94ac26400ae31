"""A step in a runner, while its worker keeps the lease alive and holds it to its limits."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Final, Literal

from app.runners.pool import Pool
from app.runners.runner import RunnerLost
from app.runners.usage import Usage, planning_refusal
from app.settings import Settings
from app.store import backlog, leases
from app.store.leases import LeaseLost
from ipea.errors import InputError
from workers.claim import NO_REASON, Claim, end_job
from workers.step import Claimed
from workers.worker import outlasting_outages, take

log = logging.getLogger(__name__)

# A simulated step sits in its tier. A paid one is never ended to make room, so it sits apart.
Seat = int | Literal["paid"]
PAID: Final = "paid"


class _NoSeat(Exception):
    """The step has outgrown its tier, and the next is taken."""


class _TimedOut(Exception):
    pass


class WatchedStep:
    """`move(step, seat)` gives it another seat, or says that it cannot."""

    def __init__(
        self, claim: Claimed, settings: Settings, move: Callable[["WatchedStep", Seat], bool]
    ) -> None:
        self.claim, self._settings, self._move = claim, settings, move
        # The claim, if it is on a job and not on a submission.
        self._job = claim if isinstance(claim, Claim) else None
        self.seat: Seat = self._job.lease.tier if self._job and not claim.paid else PAID
        self.in_batch = bool(self._job and self._job.lease.batch)
        self._renewed_at = 0.0
        self._planned = False

    def take(self, pool: Pool) -> None:
        """After a crash or a timeout the lease is left to run out, and the attempt counts."""
        with outlasting_outages(), suppress(LeaseLost):
            # A step in the lowest tier clears the reason with its own first write, a moment later.
            if self.seat != 0:
                self._stop_saying_that_it_waits()
            try:
                with pool.runner(PAID) if self.seat == PAID else pool.runner() as runner:
                    runner.call(take, (self.claim, self._settings), self._watch)
            except _NoSeat:
                assert self._job is not None
                self._job.wait(0, backlog.BUSY_CODE, backlog.BUSY_REASON)
            except InputError as refusal:
                self._fail_unless_planned(refusal)
            except _TimedOut:
                log.error("the step took too long, and was ended", extra=self.claim.label)
            except RunnerLost:
                log.error("the step's runner died", extra=self.claim.label)

    def _watch(self, usage: Usage) -> None:
        if usage.clock_seconds > self._settings.step_timeout_seconds:
            raise _TimedOut
        if usage.frozen:
            # Its lease must run out, so that another worker can take the job.
            return
        if usage.clock_seconds - self._renewed_at > self._settings.lease_seconds / 5:
            self._renewed_at = usage.clock_seconds
            with outlasting_outages():
                self._renew()
        if self._job is None:
            return
        if not self._planned and (refusal := planning_refusal(usage, self._settings)):
            with outlasting_outages(), self._job.database.read() as connection:
                self._planned = backlog.is_planned(connection, self._job.lease)
            if not self._planned:
                raise refusal
        if self.seat != PAID and usage.tier > self.seat:
            log.debug("the step has outgrown its tier: %s", usage, extra=self.claim.label)
            self._move_up(self._job, self.seat + 1)

    def _renew(self) -> None:
        self.claim.renew(self._settings.lease_seconds)
        if self._job is not None and self.seat != PAID:
            with self._job.database.read() as connection:
                if not backlog.is_held(connection, self._job.lease):
                    # It has been cancelled, or taken over.
                    raise LeaseLost

    def _move_up(self, job: Claim, tier: int) -> None:
        with outlasting_outages(), job.database.read() as connection:
            backlog.move_up(connection, job.lease, tier)
        if not self._move(self, tier):
            raise _NoSeat
        with outlasting_outages(), suppress(LeaseLost):
            self._stop_saying_that_it_waits()

    def _stop_saying_that_it_waits(self) -> None:
        if self._job is not None and self._job.lease.reason == backlog.BUSY_REASON:
            self._job.write(**NO_REASON)

    def _fail_unless_planned(self, refusal: InputError) -> None:
        assert self._job is not None
        lease = self._job.lease
        with self._job.database.write() as connection:
            # This locks the row. The plan may have been saved just as its runner was ended.
            leases.write(connection, lease)
            if backlog.is_planned(connection, lease):
                leases.release(connection, lease, 0)
            else:
                end_job(connection, lease, "failed", reason_code=refusal.code, reason=str(refusal))
