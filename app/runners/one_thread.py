"""Keeping a runner's work on the one thread whose priority and state its parent watches."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.jobs import utils as aer_jobs

T = TypeVar("T")


class _InPlace(Executor):
    def submit(self, work: Callable[..., T], /, *arguments: Any, **named: Any) -> Future[T]:
        done: Future[T] = Future()
        done.set_result(work(*arguments, **named))
        return done


def keep_work_on_its_thread() -> None:
    """Call this at the usual priority, as a thread keeps that of the one that started it."""
    # Aer would simulate on a thread of its own, and ignores its `executor` option.
    aer_jobs.DEFAULT_EXECUTOR = _InPlace()
    # Qiskit's thread cannot be avoided, but does little. This starts it.
    SparsePauliOp("ZZ").to_matrix()
