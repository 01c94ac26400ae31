"""Keeps a worker process alive for as long as this process lives, and no longer."""

import contextlib
import logging
import os
import subprocess
import sys
import threading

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
        # -P: an app.py in the working directory must not shadow ours.
        # Its own group: Ctrl-C reaches the parent alone, which stops the child in good order.
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", self._module],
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
