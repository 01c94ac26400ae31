"""Our background threads, which outlive their faults, and the libraries', which we do without."""

import logging
import os
import threading
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

_PAUSE_SECONDS = 1


def bound_library_threads() -> None:
    """One each, unless the operator says otherwise. Call this before numpy is imported.

    The service is parallel by processes, and on a busy machine such threads wait for each other.
    """
    for library in ("OMP", "OPENBLAS", "MKL", "RAYON"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")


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
