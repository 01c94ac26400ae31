"""The sweep: an idle Celery worker keeps asking for a step, so no job needs its message."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

_INTERVAL_SECONDS = 0.5
_DEAF_AFTER = 20


class Sweep:
    """It also proves the consumer alive: after a Redis restart, one can go deaf (celery#8030)."""

    def __init__(self, send_step: Callable[[], bool]) -> None:
        self._send_step = send_step
        self._busy = False
        self._unanswered = 0

    @contextmanager
    def in_task(self) -> Iterator[None]:
        self._busy = True
        try:
            yield
        finally:
            self._busy, self._unanswered = False, 0

    def run(self) -> None:
        while self._unanswered < _DEAF_AFTER:
            time.sleep(_INTERVAL_SECONDS)
            if not self._busy and self._send_step():
                self._unanswered += 1
        log.error("messages reach the broker but not this worker; ending it")
        os._exit(1)
