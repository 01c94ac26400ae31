"""Loaded by every Python process of a cluster: dies, or freezes, at the points a test has armed."""

import os
import runpy
import signal
import sys
from pathlib import Path

# Python loads one sitecustomize, so this one also installs the stand-in's guard.
runpy.run_path(Path(__file__).parents[2] / "ibm_standin" / "child" / "sitecustomize.py")

ARMED = Path(os.environ["TEST_ARMED_POINTS"])


def _listen(event, arguments):
    if event != "ipea.reached":
        return
    point, job_id, number = arguments
    if point == "settling" and (ARMED / f"always-{job_id}").exists():
        os.kill(os.getpid(), signal.SIGKILL)
    for name in ("SIGKILL", "SIGSTOP"):
        try:
            # Renaming is atomic, so one process takes each trap; the name says which.
            (ARMED / f"{name}-{point}-{number}").rename(ARMED / f"sprung-{os.getpid()}")
        except FileNotFoundError:
            continue
        # To this thread. Sent to the process, a stop may go to another while this one runs on,
        # into a transaction whose lock it then keeps.
        signal.raise_signal(getattr(signal, name))


sys.addaudithook(_listen)
