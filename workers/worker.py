"""Takes due jobs one at a time, and keeps the lease alive while a step runs."""

import contextlib
import logging
import math
import os
import time

from app.settings import Settings
from app.store import clocks
from app.store.database import OUTAGES, Database
from app.threads import keep_running
from workers.step import Claimed, claim_next, take_step

log = logging.getLogger(__name__)

_PULSE_SECONDS = 2
_MOST_LEAD_SECONDS = 5


class Worker:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings
        self._current: tuple[Claimed, float] | None = None
        self._pulsed = -math.inf
        # Seconds spent on paid jobs beyond those on simulated ones: the two share time evenly.
        self._paid_lead = 0.0

    def step(self) -> bool:
        """Take one step. False if nothing was due or the database is away."""
        try:
            self._pulse()
            claim = claim_next(self._database, self._settings, paid_first=self._paid_lead <= 0)
            if claim is None:
                return False
            started = time.monotonic()
            self._current = (claim, started)
            take_step(claim, self._settings)
            taken = time.monotonic() - started
            lead = self._paid_lead + (taken if claim.paid else -taken)
            self._paid_lead = max(-_MOST_LEAD_SECONDS, min(lead, _MOST_LEAD_SECONDS))
        except OUTAGES as error:
            log.warning("the database is unavailable: %s", getattr(error, "orig", error))
            return False
        finally:
            self._current = None
        return True

    def start_heartbeat(self) -> None:
        keep_running("heartbeat", self._beat)

    def _beat(self) -> None:
        interval = self._settings.lease_seconds / 5
        while True:
            time.sleep(interval)
            if (current := self._current) is None:
                continue
            claim, started = current
            running = time.monotonic() - started
            if running > self._settings.step_timeout_seconds:
                log.error("the step is taking too long; ending this worker", extra=claim.label)
                os._exit(1)
            with contextlib.suppress(*OUTAGES):
                self._pulse()
                claim.renew(self._settings.lease_seconds)

    def _pulse(self) -> None:
        if time.monotonic() - self._pulsed > _PULSE_SECONDS:
            with self._database.read() as connection:
                clocks.pulse(connection)
            self._pulsed = time.monotonic()
