"""A worker's steps side by side: one for each tier of simulated work, and one that is paid."""

import logging
import math
import threading
import time
from collections.abc import Collection
from functools import partial

from app.runners.pool import Pool
from app.runners.usage import TIERS
from app.store import backlog
from workers.step import claim_next
from workers.watched_step import PAID, Seat, WatchedStep
from workers.worker import Worker, outlasting_outages

log = logging.getLogger(__name__)

_CHORE_SECONDS = 1


class Crew:
    """Each seat holds one step, so a short job never waits for a long step to finish."""

    def __init__(self, worker: Worker, pool: Pool) -> None:
        self._worker, self._pool = worker, pool
        self._free: set[Seat] = {PAID, *TIERS}
        self._seats = len(self._free)
        # Held from a claim to the seating that follows, so that no call to `look` is missed.
        self._changed = threading.Condition()
        self._stopping = self._single_next = False
        self._chores_done = -math.inf

    def look(self) -> None:
        """Start a step in every free seat that has one due. Each then goes on while any is."""
        with outlasting_outages():
            if chores_due := time.monotonic() - self._chores_done > _CHORE_SECONDS:
                self._chores_done = time.monotonic()
                self._show_life()
            self._fill()
            if chores_due and not self._idle():
                with self._worker.database.read() as connection:
                    backlog.explain_waits(connection)

    def stop(self) -> None:
        """Let the steps in hand finish."""
        with self._changed:
            self._stopping = True
            self._changed.wait_for(self._idle)

    def _idle(self) -> bool:
        return len(self._free) == self._seats

    def _show_life(self) -> None:
        if self._idle():
            # No pulse unless a runner can be had.
            with self._pool.runner():
                pass
        self._worker.pulse()

    def _fill(self) -> None:
        with self._changed:
            while self._free and (step := self._claim(self._free)):
                threading.Thread(target=self._work, args=(step,), name="seat", daemon=True).start()
                self._free.remove(step.seat)

    def _claim(self, seats: Collection[Seat]) -> WatchedStep | None:
        if self._stopping:
            return None
        database, settings = self._worker.database, self._worker.settings
        tiers = [tier for tier in TIERS if tier in seats]
        with outlasting_outages():
            take = partial(claim_next, database, settings, paid_first=True)
            claim = None
            if self._single_next and 0 in seats:
                self._single_next = False
                claim = take(paid=False, tiers=[0], single=True)
            claim = claim or take(paid=PAID in seats, tiers=tiers)
            return None if claim is None else WatchedStep(claim, settings, self._move)
        return None

    def _work(self, first: WatchedStep) -> None:
        step: WatchedStep | None = first
        while step is not None:
            try:
                step.take(self._pool)
            except Exception:
                log.exception("a step could not be taken", extra=step.claim.label)
            step = self._follow(step.seat)

    def _follow(self, seat: Seat) -> WatchedStep | None:
        """The seat's next step. With none, the seat is freed."""
        step = None
        with self._changed:
            try:
                step = self._claim([seat])
            except Exception:
                log.exception("a step could not be claimed")
            if step is None:
                self._free.add(seat)
                self._changed.notify_all()
        return step

    def _move(self, step: WatchedStep, seat: Seat) -> bool:
        """Give a step another seat, if that is free."""
        self._pool.keep_spare()
        with self._changed:
            # Other batches may be as heavy, so a single job need not wait while each is tried.
            self._single_next |= step.seat == 0 and step.in_batch
            if seat not in self._free:
                return False
            self._free ^= {step.seat, seat}
            step.seat = seat
            self._fill()
        return True
