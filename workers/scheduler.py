"""Running a worker's steps side by side, each in a runner that the worker watches.

A worker has one slot for each tier of simulated work, and one for paid work. While a step runs, the
worker renews its lease and holds it to its limits.
"""

import logging
import math
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from typing import Final, Literal

from app.runners.pool import Pool
from app.runners.runner import RunnerLost
from app.runners.usage import TIERS, ResourceUsage, planning_refusal
from app.settings import Settings
from app.store import backlog, leases
from app.store.leases import LeaseLost
from ipea.errors import InputError
from workers.claim import NO_REASON, Claim, end_job
from workers.step import Claimed, claim_next
from workers.worker import Worker, outlasting_outages, take

log = logging.getLogger(__name__)

_UPKEEP_SECONDS = 1


# A simulated step runs in its tier's slot. A paid one is never ended for room, so it has its own.
Slot = int | Literal["paid"]
PAID: Final = "paid"


class _NoSlot(Exception):
    """The step has outgrown its tier, and the next is taken."""


class _TimedOut(Exception):
    pass


class WatchedStep:
    """`move(step, slot)` gives it another slot, or says that it cannot."""

    def __init__(
        self, claim: Claimed, settings: Settings, move: Callable[["WatchedStep", Slot], bool]
    ) -> None:
        self.claim, self._settings, self._move = claim, settings, move
        # The claim, if it is on a job and not on a submission.
        self._job = claim if isinstance(claim, Claim) else None
        self.slot: Slot = self._job.lease.tier if self._job and not claim.paid else PAID
        self.in_batch = bool(self._job and self._job.lease.batch)
        self._renewed_at = 0.0
        self._planned = False

    def take(self, pool: Pool) -> None:
        """After a crash or a timeout the lease is left to run out, and the attempt counts."""
        with outlasting_outages(), suppress(LeaseLost):
            # A step in the lowest tier clears the reason with its own first write, a moment later.
            if self.slot != 0:
                self._stop_saying_that_it_waits()
            try:
                with pool.runner(PAID) if self.slot == PAID else pool.runner() as runner:
                    runner.call(take, (self.claim, self._settings), self._watch)
            except _NoSlot:
                assert self._job is not None
                self._job.wait(0, backlog.BUSY_CODE, backlog.BUSY_REASON)
            except InputError as refusal:
                self._fail_unless_planned(refusal)
            except _TimedOut:
                log.error("the step took too long, and was ended", extra=self.claim.label)
            except RunnerLost:
                log.error("the step's runner died", extra=self.claim.label)

    def _watch(self, usage: ResourceUsage) -> None:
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
        if self.slot != PAID and usage.tier > self.slot:
            log.debug("the step has outgrown its tier: %s", usage, extra=self.claim.label)
            self._move_up(self._job, self.slot + 1)

    def _renew(self) -> None:
        self.claim.renew(self._settings.lease_seconds)
        if self._job is not None and self.slot != PAID:
            with self._job.database.read() as connection:
                if not backlog.is_leased(connection, self._job.lease):
                    # It has been cancelled, or taken over.
                    raise LeaseLost

    def _move_up(self, job: Claim, tier: int) -> None:
        with outlasting_outages(), job.database.read() as connection:
            backlog.move_up(connection, job.lease, tier)
        if not self._move(self, tier):
            raise _NoSlot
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


class Scheduler:
    """Each slot runs one step, so a short job never waits for a long step to finish."""

    def __init__(self, worker: Worker, pool: Pool) -> None:
        self._worker, self._pool = worker, pool
        self._free: set[Slot] = {PAID, *TIERS}
        self._slots = len(self._free)
        # This is held from a claim until its slot is taken, so that no call to `look` is missed.
        self._changed = threading.Condition()
        self._stopping = self._single_next = False
        self._upkeep_done = -math.inf

    def look(self) -> None:
        """Start a step in every free slot that has one due. Each then goes on while any is."""
        with outlasting_outages():
            if upkeep_due := time.monotonic() - self._upkeep_done > _UPKEEP_SECONDS:
                self._upkeep_done = time.monotonic()
                self._heartbeat_if_able()
            self._fill()
            if upkeep_due and not self._idle():
                with self._worker.database.read() as connection:
                    backlog.explain_waits(connection)

    def stop(self) -> None:
        """Let the running steps finish."""
        with self._changed:
            self._stopping = True
            self._changed.wait_for(self._idle)

    def _idle(self) -> bool:
        return len(self._free) == self._slots

    def _heartbeat_if_able(self) -> None:
        if self._idle():
            # A worker that cannot get a runner must not look alive.
            with self._pool.runner():
                pass
        self._worker.heartbeat()

    def _fill(self) -> None:
        with self._changed:
            while self._free and (step := self._claim(self._free)):
                threading.Thread(target=self._work, args=(step,), name="slot", daemon=True).start()
                self._free.remove(step.slot)

    def _claim(self, slots: Collection[Slot]) -> WatchedStep | None:
        if self._stopping:
            return None
        database, settings = self._worker.database, self._worker.settings
        tiers = [tier for tier in TIERS if tier in slots]
        with outlasting_outages():
            take = partial(claim_next, database, settings, paid_first=True)
            claim = None
            if self._single_next and 0 in slots:
                self._single_next = False
                claim = take(paid=False, tiers=[0], single=True)
            claim = claim or take(paid=PAID in slots, tiers=tiers)
            return None if claim is None else WatchedStep(claim, settings, self._move)
        return None

    def _work(self, first: WatchedStep) -> None:
        step: WatchedStep | None = first
        while step is not None:
            try:
                step.take(self._pool)
            except Exception:
                log.exception("a step could not be taken", extra=step.claim.label)
            step = self._next_step(step.slot)

    def _next_step(self, slot: Slot) -> WatchedStep | None:
        """The slot's next step. With none, the slot is freed."""
        step = None
        with self._changed:
            try:
                step = self._claim([slot])
            except Exception:
                log.exception("a step could not be claimed")
            if step is None:
                self._free.add(slot)
                self._changed.notify_all()
        return step

    def _move(self, step: WatchedStep, slot: Slot) -> bool:
        """Give a step another slot, if that is free."""
        self._pool.keep_spare()
        with self._changed:
            # Other batches may be as heavy, so a single job need not wait while each is tried.
            self._single_next |= step.slot == 0 and step.in_batch
            if slot not in self._free:
                return False
            self._free ^= {step.slot, slot}
            step.slot = slot
            self._fill()
        return True
