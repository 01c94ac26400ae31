"""The process that runners are forked from, which takes milliseconds.

It imports the libraries and never uses them: Aer and the transpiler hang in a child that was forked
after they had started their threads.
"""

import gc
import importlib
import logging
import os
import signal
import socket
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NoReturn

from app.logs import configure_logs
from app.runners.loop import be_runner
from app.settings import load_settings
from ipea.strategies import registry

log = logging.getLogger(__name__)

# Whatever a runner has to import for itself counts against its first piece of work.
_IMPORTED_LATE = (
    "app.runners.one_thread",
    "ipea.local",
    "ipea.backends.aer_calls",
    "ipea.problems.qasm.program",
)


class ForkServer:
    """Its runners have `modules` imported already. It and they end when this process does.

    With `as_copy` it starts as a fork of this process, which saves importing everything twice.
    That is safe only before this process has started a thread or opened a connection.
    """

    def __init__(self, *modules: str, as_copy: bool = False) -> None:
        self._modules = modules
        self._start(as_copy)

    def fork(self) -> Connection:
        """The connection to a runner that is about to start."""
        ours, theirs = socket.socketpair()
        with theirs:
            try:
                socket.send_fds(self._control, [b"."], [theirs.fileno()])
            except ConnectionError:
                log.warning("the fork server has ended; starting another")
                self._reap()
                self._start(as_copy=False)
                socket.send_fds(self._control, [b"."], [theirs.fileno()])
        return Connection(ours.detach())

    def close(self) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self._pid, signal.SIGKILL)
        self._reap()

    def _start(self, as_copy: bool) -> None:
        """In a group of its own, but our session: Linux compares priorities only within one."""
        self._control, theirs = socket.socketpair()
        with theirs:
            if not as_copy:
                # -P keeps the working directory, which may hold a user's app.py, off the path.
                command = [sys.executable, "-P", "-m", __name__, *self._modules]
                as_input = [(os.POSIX_SPAWN_DUP2, theirs.fileno(), 0)]
                self._pid = os.posix_spawn(
                    sys.executable, command, os.environ, file_actions=as_input, setpgroup=0
                )
            elif pid := os.fork():
                self._pid = pid
            else:
                self._control.close()
                os.setpgid(0, 0)
                _serve(theirs, *self._modules)

    def _reap(self) -> None:
        self._control.close()
        os.waitpid(self._pid, 0)


def _serve(parent: socket.socket, *modules: str) -> NoReturn:
    """Fork a runner for each socket that arrives, until the parent is gone."""
    try:
        # A signal to the whole service is for the parent, which lets the work in hand finish.
        # Ignoring SIGCHLD has the system reap the runners.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGCHLD):
            signal.signal(number, signal.SIG_IGN)
        for name in (*_IMPORTED_LATE, *modules):
            importlib.import_module(name)
        registry.strategies()
        # Otherwise the collector would touch, and so copy, every page that the runners share.
        gc.freeze()
        while arrived := socket.recv_fds(parent, 1, 1)[1]:
            if os.fork() == 0:
                parent.close()
                be_runner(Connection(arrived[0]))
            os.close(arrived[0])
        # Stopping mid-step is as safe as any crash.
        os.killpg(os.getpid(), signal.SIGKILL)
    except Exception:
        log.exception("the fork server failed")
    finally:
        os._exit(1)


if __name__ == "__main__":
    configure_logs(load_settings())
    _serve(socket.socket(fileno=0), *sys.argv[1:])
