"""Jobs as last served, so that polling one that has not changed reads a single narrow row."""

import threading
from collections import OrderedDict

from sqlalchemy import Connection

from app.store import views

_MOST_BYTES = 32 * 2**20


class JobCache:
    def __init__(self) -> None:
        self._served: OrderedDict[str, tuple[int, bytes]] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def read(self, connection: Connection, project: str, job_id: str) -> tuple[int, bytes]:
        """The job's version and its JSON. The database always decides who may see it."""
        served = self._served.get(job_id)
        if served and served[0] == views.job_state(connection, project, job_id)[0]:
            return served
        version, job = views.job(connection, project, job_id)
        served = (version, job.model_dump_json().encode())
        with self._lock:
            _, replaced = self._served.pop(job_id, (0, b""))
            self._served[job_id] = served
            self._bytes += len(served[1]) - len(replaced)
            while self._bytes > _MOST_BYTES:
                _, (_, oldest) = self._served.popitem(last=False)
                self._bytes -= len(oldest)
        return served
