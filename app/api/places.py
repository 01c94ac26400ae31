"""A limited number of places, shared fairly between projects."""

import itertools
import threading
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

_CHECK_SECONDS = 0.25


class _Turn(NamedTuple):
    arrived: int
    project: str
    length: int


class Places:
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
