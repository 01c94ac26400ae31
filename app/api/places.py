"""A limited number of places, shared fairly between projects."""

import itertools
import threading
from collections import Counter
from collections.abc import Callable

_CHECK_SECONDS = 0.25


class Places:
    """`usual` places are open to all. A project that holds none may have one of `extra` more.

    A free place goes to the project that holds fewest, then to the one that has gone longest
    without. Within a project, first come is first served.
    """

    def __init__(self, usual: int, extra: int) -> None:
        self._usual, self._most = usual, usual + extra
        self._held: Counter[str] = Counter()
        self._last_served: dict[str, int] = {}
        self._waiting: list[tuple[int, str]] = []
        self._moments = itertools.count(1)
        self._changed = threading.Condition()

    def enter(self, project: str, while_waiting: Callable[[], None]) -> None:
        """Wait for a place. `while_waiting` is called now and then, and may raise to give up."""
        with self._changed:
            self._waiting.append(turn := (next(self._moments), project))
            try:
                while self._next() != turn:
                    while_waiting()
                    self._changed.wait(_CHECK_SECONDS)
                self._held[project] += 1
                self._last_served[project] = next(self._moments)
            finally:
                self._waiting.remove(turn)
                if self._next() is not None:
                    self._changed.notify_all()

    def leave(self, project: str) -> None:
        with self._changed:
            self._held[project] -= 1
            self._changed.notify_all()

    def _next(self) -> tuple[int, str] | None:
        def rank(turn: tuple[int, str]) -> tuple[int, int, int]:
            arrived, project = turn
            return self._held[project], self._last_served.get(project, 0), arrived

        first = min(self._waiting, key=rank, default=None)
        if first is None:
            return None
        return (
            first if self._held.total() < (self._usual if rank(first)[0] else self._most) else None
        )
