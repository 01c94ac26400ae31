"""`ipea serve`: the API, with the embedded worker or a line to Celery."""

import logging
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack

import uvicorn

from app.api.application import create_app
from app.api.context import Service
from app.api.loopback import is_loopback
from app.api.planners import Planners
from app.backends import ibm_account
from app.broker import celery_app, send_step
from app.runners.fork_server import ForkServer
from app.runners.pool import Pool
from app.settings import Settings
from app.store.database import Database
from app.store.migrate import migrate, require_current
from app.supervisor import Supervised
from app.threads import keep_running
from ipea.errors import InputError

log = logging.getLogger(__name__)

# Each message starts a chain of steps, so more than there are workers would add nothing.
_MOST_MESSAGES = 32


def serve(settings: Settings, host: str, port: int) -> None:
    # A malformed account is refused now, not at the first paid job.
    ibm_account(settings)
    with ExitStack() as stack:
        pool = Pool(ForkServer("app.api.application", as_copy=True))
        stack.callback(pool.close)
        listener = stack.enter_context(_listen(host, port))
        database = Database(settings)
        stack.callback(database.close)
        if settings.broker_url is None:
            migrate(database)
            worker = Supervised("workers.embedded")
            stack.callback(worker.stop)
            wake: Callable[[int], None] = lambda _: worker.wake()  # noqa: E731
        else:
            require_current(database)
            wake = _Publisher(settings).wake
        keys_required = settings.require_keys or not is_loopback(host)
        service = Service(settings, database, wake, keys_required, Planners(settings, pool))
        shown = f"[{host}]" if ":" in host else host
        log.info("serving on http://%s:%d", shown, listener.getsockname()[1])
        if keys_required:
            log.info("requests need a key; make one with `ipea keys create PROJECT`")
        _Server(service, stack.close).run(sockets=[listener])


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        message = f"cannot listen on {host}:{port} ({error.strerror}); choose another"
        raise InputError("--host, --port", message) from None


class _Server(uvicorn.Server):
    def __init__(self, service: Service, close: Callable[[], None]) -> None:
        config = uvicorn.Config(
            create_app(service), log_config=None, access_log=False, timeout_graceful_shutdown=10
        )
        super().__init__(config)
        self._service, self._close = service, close

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.stopping = True
        await super().shutdown(sockets)
        # Here, because uvicorn ends by raising the signal that stopped it once more.
        self._close()


class _Publisher:
    """Publishes from its own thread, so that a silent broker never delays a reply."""

    def __init__(self, settings: Settings) -> None:
        self._celery = celery_app(settings)
        self._owed = 0
        self._changed = threading.Condition()
        keep_running("publisher", self._publish)

    def wake(self, jobs: int) -> None:
        with self._changed:
            self._owed = min(_MOST_MESSAGES, self._owed + jobs)
            self._changed.notify()

    def _publish(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._owed)
                owed, self._owed = self._owed, 0
            while owed and send_step(self._celery):
                owed -= 1
