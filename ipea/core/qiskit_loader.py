"""Import Qiskit late, and safely from any thread."""

import importlib
import sys
import threading

_lock = threading.Lock()
_loaded = threading.Event()


def load_qiskit() -> None:
    """Call this before any import of Qiskit that may happen off the main thread.

    Qiskit 2.6.3 crashes the process if the thread that first imported it has ended, as a web
    server's pooled threads do. So the first import happens on a thread that never ends.
    """
    with _lock:
        if _loaded.is_set() or "qiskit" in sys.modules:
            return
        threading.Thread(target=_import_and_stay, name="qiskit-home", daemon=True).start()
        _loaded.wait()


def _import_and_stay() -> None:
    try:
        importlib.import_module("qiskit")
    finally:
        _loaded.set()
    threading.Event().wait()
