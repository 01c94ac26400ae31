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

_HEARTBEAT_SECONDS = 2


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
    """Takes one step at a time, unwatched. The service uses a Scheduler, and so runners."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self.database, self.settings = database, settings
        self._last_heartbeat = -math.inf
        self._paid_first = True

    def step(self) -> bool:
        """False if nothing was due or the database is away."""
        with outlasting_outages():
            self.heartbeat()
            if claim := claim_next(self.database, self.settings, paid_first=self._paid_first):
                self._paid_first = not claim.paid
                take_step(claim, self.settings)
                return True
        return False

    def heartbeat(self) -> None:
        """Show that steps are being taken."""
        if time.monotonic() - self._last_heartbeat > _HEARTBEAT_SECONDS:
            with self.database.read() as connection:
                clocks.record_heartbeat(connection)
            self._last_heartbeat = time.monotonic()
