"""Reading and planning, in runners: within limits, once however often asked, and in fair turn."""

import asyncio
import hashlib
import itertools
import math
import os
import pickle
import threading
import time
from collections import Counter
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from starlette.requests import ClientDisconnect

from app.api.errors import Busy
from app.runners.pool import Pool
from app.runners.runner import RunnerLost
from app.runners.usage import TIERS, ResourceUsage, planning_refusal
from app.settings import Settings

_CHECK_SECONDS = 0.25

# Work goes on for this long after its last caller has left, so that a retry can join it.
_GRACE_SECONDS = 2
# Each waiting request holds a thread and its body.
_MOST_PER_PROJECT = 256
# Each tier has this many more places for projects that hold none. More would cost memory.
_EXTRA_PLACES = 3
# A container may be shown every core of a large host.
_MOST_CORES = 8
_PROMPT_SECONDS = 3


class _Turn(NamedTuple):
    arrived: int
    project: str
    length: int


class FairSemaphore:
    """`usual` places are open to all. A project that holds none may have one of `extra` more.

    A free place goes to the project that holds fewest, then to the one that has gone longest
    without. Within a project, first come is first served, but for `favour_shortest`.
    """

    def __init__(self, usual: int, extra: int) -> None:
        self._usual, self._most = usual, usual + extra
        self._held: Counter[str] = Counter()
        self._last_served: dict[str, int] = {}
        self._waiting: list[_Turn] = []
        self._shortest_first: set[str] = set()
        self._moments = itertools.count(1)
        self._changed = threading.Condition()

    def enter(self, project: str, while_waiting: Callable[[], None], length: int = 0) -> None:
        """Wait for a place. `while_waiting` is called now and then, and may raise to give up."""
        with self._changed:
            self._waiting.append(turn := _Turn(next(self._moments), project, length))
            try:
                while self._next() != turn:
                    while_waiting()
                    self._changed.wait(_CHECK_SECONDS)
                self._held[project] += 1
                self._shortest_first.discard(project)
                self._last_served[project] = next(self._moments)
            finally:
                self._waiting.remove(turn)
                if self._next() is not None:
                    self._changed.notify_all()

    def leave(self, project: str) -> None:
        with self._changed:
            self._held[project] -= 1
            self._changed.notify_all()

    def favour_shortest(self, project: str) -> None:
        """Give the project's next place to its shortest request."""
        with self._changed:
            self._shortest_first.add(project)

    def _next(self) -> _Turn | None:
        def rank(turn: _Turn) -> tuple[int, ...]:
            arrived, project, length = turn
            length *= project in self._shortest_first
            return self._held[project], self._last_served.get(project, 0), length, arrived

        first = min(self._waiting, key=rank, default=None)
        if first is None:
            return None
        return (
            first if self._held.total() < (self._usual if rank(first)[0] else self._most) else None
        )


class _NoPlace(Exception):
    """The work has outgrown its tier, and the next is full."""


@dataclass
class _SharedWork:
    """A piece of work, and those who wait for it."""

    project: str
    digest: bytes
    length: int
    work: Callable[..., Any]
    arguments: tuple[Any, ...]
    outcome: Future[Any] = field(default_factory=Future)
    callers: int = 0
    last_left: float = -math.inf
    tier: int = 0


class Planners:
    """Each tier has its own places, so a small request never waits for a heavy one to finish.

    Work that outgrows its tier moves up. If that is full it is ended, and starts again in its turn.
    """

    def __init__(self, settings: Settings, pool: Pool) -> None:
        self._settings, self._pool = settings, pool
        cores = min(os.cpu_count() or 1, _MOST_CORES)
        usual = [max(1, cores // 2) if tier else max(2, cores) for tier in TIERS]
        self._places = [FairSemaphore(number, _EXTRA_PLACES) for number in usual]
        self._in_progress: dict[tuple[str, bytes], _SharedWork] = {}
        self._lock = threading.Lock()

    async def run(
        self,
        project: str,
        work: Callable[..., Any],
        arguments: tuple[Any, ...],
        until_gone: Callable[[], Coroutine[Any, Any, Any]],
    ) -> Any:
        """`work(*arguments)`, shared with any caller of the project who asks the same meanwhile."""
        shared = self._join(project, work, arguments)
        outcome, gone = asyncio.wrap_future(shared.outcome), asyncio.create_task(until_gone())
        try:
            await asyncio.wait((outcome, gone), return_when=asyncio.FIRST_COMPLETED)
            if not outcome.done():
                raise ClientDisconnect
            return outcome.result()
        finally:
            outcome.cancel()
            gone.cancel()
            with self._lock:
                shared.callers, shared.last_left = shared.callers - 1, time.monotonic()

    async def answer(self) -> bool:
        """Whether the smallest request would be served promptly."""
        try:
            # No project has this name, so the question uses up nobody's share.
            await self.run("", int, (), lambda: asyncio.sleep(_PROMPT_SECONDS))
        except (ClientDisconnect, RunnerLost):
            return False
        return True

    def _join(
        self, project: str, work: Callable[..., Any], arguments: tuple[Any, ...]
    ) -> _SharedWork:
        digest = hashlib.sha256(request := pickle.dumps((work, arguments))).digest()
        with self._lock:
            shared = self._in_progress.get((project, digest))
            if shared is None:
                if sum(owner == project for owner, _ in self._in_progress) >= _MOST_PER_PROJECT:
                    message = f"The project has {_MOST_PER_PROJECT} requests waiting; send fewer"
                    raise Busy("", f"{message} at once", code="planning_busy")
                shared = _SharedWork(project, digest, len(request), work, arguments)
                # Marked as running, it cannot be cancelled by one caller's leaving.
                shared.outcome.set_running_or_notify_cancel()
                threading.Thread(target=self._complete, args=(shared,), daemon=True).start()
                self._in_progress[project, digest] = shared
            shared.callers += 1
        return shared

    def _complete(self, shared: _SharedWork) -> None:
        try:
            result = self._in_turn(shared)
        except Exception as error:
            self._forget(shared)
            shared.outcome.set_exception(error)
            return
        with self._lock:
            awaited = shared.callers > 0
        shared.outcome.set_result(result)
        if not awaited:
            time.sleep(_GRACE_SECONDS)
        self._forget(shared)

    def _in_turn(self, shared: _SharedWork) -> Any:
        while True:
            places = self._places[shared.tier]
            places.enter(shared.project, lambda: self._require_caller(shared), shared.length)
            try:
                with self._pool.runner() as runner:
                    return runner.call(
                        shared.work, shared.arguments, lambda u: self._watch(shared, u)
                    )
            except _NoPlace:
                pass
            finally:
                self._places[shared.tier].leave(shared.project)
            shared.tier += 1

    def _watch(self, shared: _SharedWork, usage: ResourceUsage) -> None:
        self._require_caller(shared)
        if refusal := planning_refusal(usage, self._settings):
            raise refusal
        if usage.tier > shared.tier:
            if not shared.tier:
                # What came with a heavy request is probably heavy too.
                self._places[0].favour_shortest(shared.project)
            self._pool.keep_spare()
            self._places[shared.tier + 1].enter(shared.project, _refuse_to_wait)
            self._places[shared.tier].leave(shared.project)
            shared.tier += 1

    def _require_caller(self, shared: _SharedWork) -> None:
        with self._lock:
            if not shared.callers and time.monotonic() > shared.last_left + _GRACE_SECONDS:
                # This is under the lock, so that nobody joins work that is about to end.
                del self._in_progress[shared.project, shared.digest]
                raise ClientDisconnect

    def _forget(self, shared: _SharedWork) -> None:
        with self._lock:
            if self._in_progress.get((shared.project, shared.digest)) is shared:
                del self._in_progress[shared.project, shared.digest]


def _refuse_to_wait() -> None:
    raise _NoPlace
