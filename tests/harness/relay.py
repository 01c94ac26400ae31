"""A Bench behind a real socket, on a line that a test can spoil."""

import socket
from collections import deque
from contextlib import ExitStack, contextmanager

from tests.harness.bench import Bench
from tests.harness.lab import Lab
from tests.ibm_standin.server import DROP, Reply, Server

# The service gets the request, and the client never hears of it.
REPLY_LOST = "reply lost"


class Relay:
    """Each of `faults` spoils one request: a Reply, DROP, HANG or REPLY_LOST. None lets one pass.

    While `working` is set, a worker takes one step before each GET, so that a client which waits
    sees every state of a job, always in the same order.
    """

    def __init__(self, folder, kind=Bench, **settings):
        self._kind = kind
        self.faults = deque()
        self.requests = []
        self.working = True
        self._options = {"database_url": f"sqlite:///{folder / 'ipea.sqlite3'}", **settings}

    def __enter__(self):
        with ExitStack() as stack:
            self.bench = stack.enter_context(self._kind(**self._options))
            self._server = Server(self._answer)
            stack.callback(self._server.stop)
            self._stack = stack.pop_all()
        self.url = self._server.url
        return self

    def __exit__(self, *_):
        self._stack.close()
        assert not self._server.crashes, "\n".join(self._server.crashes)

    def get(self, path):
        return self.bench.http.get(path).json()

    def _answer(self, request):
        self.requests.append(request)
        fault = self.faults.popleft() if self.faults else None
        if fault not in (None, REPLY_LOST):
            return fault
        if self.working and request.method == "GET":
            self.bench.skip_waits()
            self.bench.worker.step()
        # Nothing can change while a reply is held, so none is.
        query = {name: values for name, values in request.query.items() if name != "wait"}
        response = self.bench.http.request(
            request.method,
            request.path,
            params=query,
            headers=dict(request.headers),
            content=request.body,
        )
        kept = {n: response.headers[n] for n in ("Content-Type", "ETag") if n in response.headers}
        return DROP if fault else Reply(response.status_code, response.content.decode(), kept)


def hardware_relay(folder, ibm):
    return Relay(folder, Lab, ibm=ibm)


@contextmanager
def dead_url():
    """A port that we hold and do not listen on, so that connections to it are refused."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"
