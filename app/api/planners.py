"""Reading and planning, in runners: within limits, once however often asked, and in fair turn."""

import asyncio
import hashlib
import math
import os
import pickle
import threading
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from starlette.requests import ClientDisconnect

from app.api.errors import Busy
from app.api.places import Places
from app.runners.pool import Pool
from app.runners.runner import RunnerLost
from app.runners.usage import TIERS, Usage, planning_refusal
from app.settings import Settings

# How long work outlives its last caller: a retry's chance to join it, against waste.
_GRACE_SECONDS = 2
# Each waiting request holds a thread and its body.
_MOST_PER_PROJECT = 256
# Of each tier, for projects that hold none: fairness against memory.
_EXTRA_PLACES = 3
# A container may be shown every core of a large host.
_MOST_CORES = 8
_PROMPT_SECONDS = 3


class _NoPlace(Exception):
    """The work has outgrown its tier, and the next is full."""


@dataclass
class _Order:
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
        self._places = [Places(number, _EXTRA_PLACES) for number in usual]
        self._orders: dict[tuple[str, bytes], _Order] = {}
        self._lock = threading.Lock()

    async def run(
        self,
        project: str,
        work: Callable[..., Any],
        arguments: tuple[Any, ...],
        until_gone: Callable[[], Coroutine[Any, Any, Any]],
    ) -> Any:
        """`work(*arguments)`, shared with any caller of the project who asks the same meanwhile."""
        order = self._join(project, work, arguments)
        outcome, gone = asyncio.wrap_future(order.outcome), asyncio.create_task(until_gone())
        try:
            await asyncio.wait((outcome, gone), return_when=asyncio.FIRST_COMPLETED)
            if not outcome.done():
                raise ClientDisconnect
            return outcome.result()
        finally:
            outcome.cancel()
            gone.cancel()
            with self._lock:
                order.callers, order.last_left = order.callers - 1, time.monotonic()

    async def answer(self) -> bool:
        """Whether the smallest request would be served promptly."""
        try:
            # No project has this name, so the question uses up nobody's share.
            await self.run("", int, (), lambda: asyncio.sleep(_PROMPT_SECONDS))
        except (ClientDisconnect, RunnerLost):
            return False
        return True

    def _join(self, project: str, work: Callable[..., Any], arguments: tuple[Any, ...]) -> _Order:
        digest = hashlib.sha256(request := pickle.dumps((work, arguments))).digest()
        with self._lock:
            order = self._orders.get((project, digest))
            if order is None:
                if sum(owner == project for owner, _ in self._orders) >= _MOST_PER_PROJECT:
                    message = f"The project has {_MOST_PER_PROJECT} requests waiting; send fewer"
                    raise Busy("", f"{message} at once", code="planning_busy")
                order = _Order(project, digest, len(request), work, arguments)
                # So that one caller's leaving cannot cancel it.
                order.outcome.set_running_or_notify_cancel()
                threading.Thread(target=self._fulfil, args=(order,), daemon=True).start()
                self._orders[project, digest] = order
            order.callers += 1
        return order

    def _fulfil(self, order: _Order) -> None:
        try:
            result = self._in_turn(order)
        except Exception as error:
            self._forget(order)
            order.outcome.set_exception(error)
            return
        with self._lock:
            awaited = order.callers > 0
        order.outcome.set_result(result)
        if not awaited:
            time.sleep(_GRACE_SECONDS)
        self._forget(order)

    def _in_turn(self, order: _Order) -> Any:
        while True:
            places = self._places[order.tier]
            places.enter(order.project, lambda: self._require_caller(order), order.length)
            try:
                with self._pool.runner() as runner:
                    return runner.call(order.work, order.arguments, lambda u: self._watch(order, u))
            except _NoPlace:
                pass
            finally:
                self._places[order.tier].leave(order.project)
            order.tier += 1

    def _watch(self, order: _Order, usage: Usage) -> None:
        self._require_caller(order)
        if refusal := planning_refusal(usage, self._settings):
            raise refusal
        if usage.tier > order.tier:
            if not order.tier:
                # What came with a heavy request is probably heavy too.
                self._places[0].favour_shortest(order.project)
            self._pool.keep_spare()
            self._places[order.tier + 1].enter(order.project, _refuse_to_wait)
            self._places[order.tier].leave(order.project)
            order.tier += 1

    def _require_caller(self, order: _Order) -> None:
        with self._lock:
            if not order.callers and time.monotonic() > order.last_left + _GRACE_SECONDS:
                # Under the lock, so that nobody joins work that is about to end.
                del self._orders[order.project, order.digest]
                raise ClientDisconnect

    def _forget(self, order: _Order) -> None:
        with self._lock:
            if self._orders.get((order.project, order.digest)) is order:
                del self._orders[order.project, order.digest]


def _refuse_to_wait() -> None:
    raise _NoPlace
