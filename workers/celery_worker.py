"""One Celery consumer. `ipea worker` runs as many of these as it is asked for."""

import os
import socket

from celery import signals

from app.broker import STEP_TASK, celery_app, send_step
from app.threads import keep_running
from workers import process
from workers.sweep import Sweep


def main() -> None:
    settings, crew = process.start()
    celery = celery_app(settings)
    sweep = Sweep(lambda: send_step(celery))

    def step() -> None:
        with sweep.in_task():
            crew.look()

    def start_sweep(**_: object) -> None:
        keep_running("sweep", sweep.run)

    celery.task(name=STEP_TASK)(step)
    signals.worker_ready.connect(start_sweep)
    # A receiver on this signal keeps Celery from replacing our log format.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    # A task only starts steps, which the crew's runners take, so the solo pool is enough.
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
        crew.stop()


if __name__ == "__main__":
    main()
