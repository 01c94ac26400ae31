"""Background threads that outlive their own faults."""

import logging
import threading
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

_PAUSE_SECONDS = 1


def keep_running(name: str, loop: Callable[[], None]) -> threading.Thread:
    """Run `loop` in a thread until it returns. If it raises, log that and run it again."""

    def run() -> None:
        while True:
            try:
                return loop()
            except Exception:
                log.exception("the %s thread failed, and starts again", name)
                time.sleep(_PAUSE_SECONDS)

    thread = threading.Thread(target=run, name=name, daemon=True)
    thread.start()
    return thread
