"""What a runner does, in its own process."""

import logging
import os
import signal
import threading
import traceback
from multiprocessing.connection import Connection
from typing import NoReturn

import ipea
from ipea.errors import IpeaError

log = logging.getLogger(__name__)

_WARM_UP = {
    "problem": {"kind": "hamiltonian", "terms": "Z0 + X0 X1", "state": "00"},
    "bits": 2,
    "budget": 30,
}


def be_runner(line: Connection) -> NoReturn:
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        # Late, as it brings in Qiskit, which a runner's parent does without.
        from app.runners.one_thread import keep_work_on_its_thread

        keep_work_on_its_thread()
        ipea.run(_WARM_UP)
        # A priority can be lowered but never raised again. It belongs to a thread, though, so a
        # change of thread restores it, and the process keeps its caches.
        while True:
            thread = threading.Thread(target=_serve, args=(line,), name="runner")
            thread.start()
            thread.join()
    except Exception:
        log.exception("a runner could not start")
    finally:
        os._exit(1)


def _serve(line: Connection) -> None:
    """Answer each (work, arguments) with (result, error), until None asks for another thread."""
    try:
        line.send((os.getpid(), threading.get_native_id()))
        while asked := line.recv():
            work, arguments = asked
            try:
                line.send((work(*arguments), None))
            except Exception as error:
                line.send((None, _portable(error)))
    except (EOFError, OSError):
        os._exit(0)
    except BaseException:
        log.exception("a runner failed")
        os._exit(1)


def _portable(error: Exception) -> tuple[type[Exception], tuple[object, ...], dict[str, object]]:
    """Our own errors travel whole. Any other is a fault, and travels as its traceback."""
    if isinstance(error, IpeaError):
        return type(error), error.args, vars(error)
    return RuntimeError, ("".join(traceback.format_exception(error)),), {}
