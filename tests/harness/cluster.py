"""The whole service on its own Postgres and Redis, with the IBM stand-in, ready to be broken."""

import os
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from tests.harness.deployment import Deployment
from tests.harness.servers import Postgres, Redis, until
from tests.ibm_standin import StandIn


class Cluster(Deployment):
    """Without `postgres` and `redis` it is the embedded service."""

    def __init__(self, folder, ibm, postgres=None, redis=None, **settings):
        self.ibm, self.postgres, self.redis = ibm, postgres, redis
        self.armed = Path(folder) / "armed"
        self.armed.mkdir()
        here = Path(__file__)
        environment = ibm.environment() | {
            # This checkout too, in case another is the one that is installed.
            "PYTHONPATH": f"{here.with_name('crashing')}{os.pathsep}{here.parents[2]}",
            "TEST_ARMED_POINTS": str(self.armed),
            **{f"IPEA_{name.upper()}": str(value) for name, value in settings.items()},
        }
        if postgres:
            environment["IPEA_DATABASE_URL"] = postgres.new_database()
            environment["IPEA_BROKER_URL"] = redis.url
        super().__init__(folder, environment)

    def arm(self, point, number, signal="SIGKILL"):
        """The next worker at this point of this round sends itself the signal."""
        for old in self.armed.glob("sprung-*"):
            old.unlink()
        (self.armed / f"{signal}-{point}-{number}").touch()

    def sprung(self):
        """Wait for that, and give the worker's process id."""
        [trap] = until(lambda: list(self.armed.glob("sprung-*")), "a worker to reach the point")
        return int(trap.name.removeprefix("sprung-"))

    def consumers(self):
        """The processes that claim steps. Their runners end with them."""
        parents = [p for p in (*self.workers, self.api) if p and p.poll() is None]
        children = [child for p in parents for child in psutil.Process(p.pid).children()]
        return [child for child in children if _is_worker(child)]

    def runners(self):
        """The processes in which workers' steps run."""
        found = []
        with suppress(psutil.NoSuchProcess):
            for fork_server in (c for worker in self.consumers() for c in worker.children()):
                found += fork_server.children()
        return found

    def until_status(self, job_id, **expected):
        def matching():
            job = self.http.get(f"/v1/jobs/{job_id}").json()
            return job if expected.items() <= job.items() else None

        return until(matching, f"{expected}")

    def until_ready(self, ready=True):
        until(lambda: self.http.get("/readyz").is_success == ready, f"readiness to be {ready}")

    def paid_twice(self):
        tags = Counter(paid.tags[0] for paid in self.ibm.jobs)
        return [tag for tag, count in tags.items() if count > 1]


def _is_worker(process):
    with suppress(psutil.Error):
        return process.cmdline()[-1:] in (["workers.embedded"], ["workers.celery_worker"])
    return False


@contextmanager
def running_cluster(folder, workers=2, durable=False, **settings):
    """With no workers, the embedded service on SQLite."""
    with ExitStack() as stack:
        ibm = stack.enter_context(StandIn())
        servers = [stack.enter_context(s) for s in (Postgres(durable), Redis())] if workers else []
        cluster = stack.enter_context(Cluster(folder, ibm, *servers, **settings))
        cluster.command("migrate")
        cluster.command("projects", "set", "local", "--hardware")
        for _ in range(workers):
            cluster.start_worker()
        cluster.start_api().until_ready()
        yield cluster
