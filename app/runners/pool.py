"""The runners of one process, kept for their caches between one piece of work and the next."""

import bisect
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from app.runners.fork_server import ForkServer
from app.runners.runner import Runner, RunnerLost

# Idle runners are kept for their caches. These bound how many, and the memory of each.
_MOST_IDLE = 4
_MOST_KEPT_MEBIBYTES = 1024
_USUAL = "usual"


class Pool:
    """Each `kind` of work has runners of its own, so that no other kind can cost it its caches."""

    def __init__(self, server: ForkServer) -> None:
        self._server = server
        self._idle: defaultdict[str, list[Runner]] = defaultdict(list)
        self._lock = threading.Lock()
        self._closed = False
        self.keep_spare()

    @contextmanager
    def runner(self, kind: str = _USUAL) -> Iterator[Runner]:
        """One that is ready for work: of the idle ones, that with the fullest caches."""
        taken = self._take(self._idle[kind])
        try:
            yield taken
        finally:
            self._give_back(taken, self._idle[kind])

    def keep_spare(self) -> None:
        """Have one warmed up before it is wanted."""
        with self._lock, suppress(RunnerLost):
            if not self._idle[_USUAL]:
                self._idle[_USUAL].append(self._fork())

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for idle in self._idle.values():
                while idle:
                    idle.pop().end()
            self._server.close()

    def _take(self, idle: list[Runner]) -> Runner:
        while True:
            with self._lock:
                fresh = not idle
                runner = self._fork() if fresh else idle.pop()
            try:
                runner.ready()
            except RunnerLost:
                if fresh:
                    raise
            else:
                return runner

    def _give_back(self, runner: Runner, idle: list[Runner]) -> None:
        if not runner.holds_less_than(_MOST_KEPT_MEBIBYTES):
            runner.end()
            self.keep_spare()
            return
        with self._lock:
            bisect.insort(idle, runner, key=lambda each: each.seconds_worked)
            if self._closed or len(idle) > _MOST_IDLE:
                idle.pop(0).end()

    def _fork(self) -> Runner:
        if self._closed:
            raise RunnerLost
        return Runner(self._server.fork())
