"""Claiming what is due, and taking its step in this process."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from app.settings import Settings
from app.store import clocks
from app.store.database import OUTAGES, Database
from workers.step import Claimed, claim_next, take_step

log = logging.getLogger(__name__)

_PULSE_SECONDS = 2


@contextmanager
def outlasting_outages() -> Iterator[None]:
    """Leave the block if the database is away. Whatever was due will be due again."""
    try:
        yield
    except OUTAGES as error:
        log.warning("the database is unavailable: %s", getattr(error, "orig", error))


def take(claim: Claimed, settings: Settings) -> None:
    with outlasting_outages():
        take_step(claim, settings)


class Worker:
    """One step at a time, unwatched. The service runs a Crew, which gives each to a runner."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self.database, self.settings = database, settings
        self._pulsed = -math.inf
        self._paid_first = True

    def step(self) -> bool:
        """False if nothing was due or the database is away."""
        with outlasting_outages():
            self.pulse()
            if claim := claim_next(self.database, self.settings, paid_first=self._paid_first):
                self._paid_first = not claim.paid
                take_step(claim, self.settings)
                return True
        return False

    def pulse(self) -> None:
        """Show that steps are being taken."""
        if time.monotonic() - self._pulsed > _PULSE_SECONDS:
            with self.database.read() as connection:
                clocks.pulse(connection)
            self._pulsed = time.monotonic()
