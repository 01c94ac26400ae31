"""One Celery consumer. `ipea worker` runs as many of these as it is asked for."""

import os
import socket
import time

from celery import signals

from app.broker import STEP_TASK, celery_app, send_step
from app.threads import keep_running
from workers import process
from workers.sweep import Sweep

_TASK_SECONDS = 0.5


def main() -> None:
    settings, worker = process.start()
    celery = celery_app(settings)
    sweep = Sweep(lambda: send_step(celery))

    def step() -> None:
        deadline = time.monotonic() + _TASK_SECONDS
        with sweep.in_task():
            while worker.step():
                if time.monotonic() > deadline:
                    send_step(celery)
                    return
            process.warm_up()

    def start_sweep(**_: object) -> None:
        keep_running("sweep", sweep.run)

    celery.task(name=STEP_TASK)(step)
    signals.worker_ready.connect(start_sweep)
    # A receiver on this signal keeps Celery from replacing our log format.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    # The solo pool never forks, which Aer and the transpiler would not survive.
    celery.Worker(
        pool="solo",
        hostname=f"ipea-{os.getpid()}@{socket.gethostname()}",
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()


if __name__ == "__main__":
    main()
