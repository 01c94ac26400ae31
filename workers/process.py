"""What every worker process does at its start."""

import importlib
import os
import sys
from collections.abc import Callable

from app.logs import configure_logs
from app.settings import Settings, load_settings
from app.store.database import Database
from app.threads import keep_running
from workers.worker import Worker


def start(on_wake: Callable[[], None] = lambda: None) -> tuple[Settings, Worker]:
    settings = load_settings()
    configure_logs(settings)
    keep_running("parent", lambda: _follow_parent(on_wake))
    worker = Worker(Database(settings), settings)
    worker.start_heartbeat()
    return settings, worker


def warm_up() -> None:
    """Load the simulator while idle, so that the first job does not wait for it."""
    importlib.import_module("qiskit_aer")


def _follow_parent(on_wake: Callable[[], None]) -> None:
    while os.read(sys.stdin.fileno(), 4096):
        on_wake()
    # The parent is gone. Stopping mid-step is as safe as any crash.
    os._exit(0)
