"""Keeps a worker process alive for as long as this process lives, and no longer."""

import contextlib
import logging
import os
import subprocess
import sys
import threading
from importlib.machinery import PathFinder
from pathlib import Path

from app.threads import keep_running

log = logging.getLogger(__name__)

_RESTART_SECONDS = 0.5
_GRACE_SECONDS = 20


class Supervised:
    """A child running `python -m module`, restarted whenever it dies.

    The child watches its standard input, which closes however this process ends.
    """

    def __init__(self, module: str) -> None:
        self._module = module
        self._stopping = threading.Event()
        self._lock = threading.Lock()
        self._child = self._spawn()
        self._watcher = keep_running("supervisor", self._watch)

    def wake(self) -> None:
        """Tell the child there is work. If that fails, it will look soon anyway."""
        with self._lock, contextlib.suppress(OSError, ValueError):
            assert self._child.stdin is not None
            self._child.stdin.write(b".")

    def ask_to_stop(self) -> None:
        with self._lock:
            self._stopping.set()
            self._child.terminate()

    def stop(self) -> None:
        """Let the child finish its step, if it does so soon."""
        if not self._stopping.is_set():
            self.ask_to_stop()
        self._watcher.join(_GRACE_SECONDS)
        self._child.kill()
        self._watcher.join()

    def _spawn(self) -> "subprocess.Popen[bytes]":
        # -P keeps the working directory off the path, so that a user's app.py cannot shadow ours.
        # In a group of its own the child misses Ctrl-C, and the parent stops it in good order.
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", self._module],
            env=_environment_for(self._module.partition(".")[0]),
            stdin=subprocess.PIPE,
            bufsize=0,
            process_group=0,
        )
        assert child.stdin is not None
        os.set_blocking(child.stdin.fileno(), False)
        return child

    def _watch(self) -> None:
        while True:
            code = self._child.wait()
            with self._lock:
                assert self._child.stdin is not None
                self._child.stdin.close()
            if self._stopping.wait(_RESTART_SECONDS):
                return
            log.warning("a worker ended with code %s; starting another", code)
            with self._lock:
                if self._stopping.is_set():
                    return
                self._child = self._spawn()


def _environment_for(package: str) -> dict[str, str]:
    """Our environment, less any entry of PYTHONPATH that holds another module of this name."""
    environment = dict(os.environ)
    ours = Path(__file__).parents[1] / package / "__init__.py"

    def shadows_ours(entry: str) -> bool:
        found = PathFinder.find_spec(package, [entry])
        return bool(found and found.origin and Path(found.origin).resolve() != ours.resolve())

    if path := environment.get("PYTHONPATH"):
        kept = [entry for entry in path.split(os.pathsep) if not shadows_ours(entry)]
        environment["PYTHONPATH"] = os.pathsep.join(kept)
    return environment
