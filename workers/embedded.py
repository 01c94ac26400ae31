"""The worker that `ipea serve` runs as its child when there is no broker."""

import signal
import threading

from workers import process

_POLL_SECONDS = 0.25


def main() -> None:
    woken, stopping = threading.Event(), threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    _, scheduler = process.start(on_wake=woken.set)
    while not stopping.is_set():
        woken.clear()
        scheduler.look()
        woken.wait(_POLL_SECONDS)
    scheduler.stop()


if __name__ == "__main__":
    main()
