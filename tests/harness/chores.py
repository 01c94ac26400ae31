"""Work for runners, which tests can watch and steer through files."""

import os
import threading
import time

import psutil

import ipea
from ipea.backends.base import ProviderUnavailable


def hold(path, mebibytes=0):
    """Note each start in the file, and keep the processor busy for as long as it exists."""
    with path.open("a") as starts:
        print(os.getpid(), file=starts)
    held = b"x" * (mebibytes << 20)
    while path.exists():
        pass
    return len(held)


def starts(path):
    return [int(line) for line in path.read_text().split()] if path.exists() else []


def standing(seconds=0):
    """The process and its thread's niceness, after so much work."""
    end = time.process_time() + seconds
    while time.process_time() < end:
        pass
    return os.getpid(), os.getpriority(os.PRIO_PROCESS, threading.get_native_id()) - _usual()


def after(seconds, work, *arguments):
    standing(seconds)
    return work(*arguments)


def leave_a_thread():
    threading.Thread(target=time.sleep, args=(60,), daemon=True).start()
    return os.getpid()


def threads_after(job):
    """The process, and the niceness of each thread but this one."""
    ipea.run(job)
    others = {thread.id for thread in psutil.Process().threads()} - {threading.get_native_id()}
    return os.getpid(), [os.getpriority(os.PRIO_PROCESS, other) - _usual() for other in others]


def bits_of(job):
    return ipea.run(job).result.bits


def unavailable():
    raise ProviderUnavailable("away")


def _usual():
    return os.getpriority(os.PRIO_PROCESS, os.getpid())
