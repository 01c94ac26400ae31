"""One Celery consumer. `ipea worker` runs as many of these as it is asked for."""

import logging
import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from celery import signals

from app.broker import STEP_TASK, celery_app, send_step
from app.threads import keep_running
from workers import process

log = logging.getLogger(__name__)

_INTERVAL_SECONDS = 0.5
_MOST_UNANSWERED = 20


class IdlePolling:
    """An idle worker keeps asking for a step, so that no job depends on its own message.

    This also tests the consumer, which can stop receiving after a Redis restart (celery#8030).
    """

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
        while self._unanswered < _MOST_UNANSWERED:
            time.sleep(_INTERVAL_SECONDS)
            if not self._busy and self._send_step():
                self._unanswered += 1
        log.error("messages reach the broker but not this worker; ending it")
        os._exit(1)


def main() -> None:
    settings, scheduler = process.start()
    celery = celery_app(settings)
    polling = IdlePolling(lambda: send_step(celery))

    def step() -> None:
        with polling.in_task():
            scheduler.look()

    def start_polling(**_: object) -> None:
        keep_running("polling", polling.run)

    celery.task(name=STEP_TASK)(step)
    signals.worker_ready.connect(start_polling)
    # A receiver on this signal keeps Celery from replacing our log format.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    # A task only starts steps, which the scheduler's runners take, so the solo pool is enough.
    consumer = celery.Worker(
        pool="solo",
        hostname=f"ipea-{os.getpid()}@{socket.gethostname()}",
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    try:
        consumer.start()
    finally:
        scheduler.stop()


if __name__ == "__main__":
    main()
