"""1,000 jobs under random faults, then an audit of the books. About twelve minutes.

Settings are the defaults, but for the provider's submission rate, at which this would take hours.
"""

import contextlib
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import psutil
import psycopg

import ipea
from ipea.core.amounts import exact
from tests.harness.cluster import Cluster, running_cluster
from tests.harness.jobs import h2_job, paid_job, phase_job
from tests.harness.servers import until

JOBS, FAULTS, SECONDS_BETWEEN_FAULTS, RECOVERY_TARGET = 1000, 125, 3, 30
PAID = [paid_job(problem={"kind": "phase", "phase": (n + 0.3) / 8}) for n in range(8)]
POINTS = ("reserved", "posting", "accepted", "saved", "settling", "settled")


def some_job(choice: random.Random, seed: int) -> dict[str, Any]:
    kind = choice.random()
    if kind < 0.4:
        return choice.choice(PAID)
    if kind < 0.5:
        return h2_job(seed=seed)
    strategy = choice.choice(["optimal", "tolerance", "sequential", "bayesian"])
    return phase_job(choice.random(), bits=6, budget=900, target=0.99, strategy=strategy, seed=seed)


def faults(cluster: Cluster, choice: random.Random) -> dict[str, Callable[[], object]]:
    ibm = cluster.ibm

    def kill_worker() -> None:
        with contextlib.suppress(psutil.NoSuchProcess, IndexError):
            choice.choice(cluster.consumers()).kill()

    def kill_api() -> None:
        cluster.kill(cluster.api)
        cluster.start_api()

    def for_a_while(switch: str) -> Callable[[], None]:
        def flip() -> None:
            setattr(ibm, switch, True)
            time.sleep(4)
            setattr(ibm, switch, False)

        return flip

    def spoil(fault: str) -> Callable[[], None]:
        return lambda: ibm.inject(fault)

    def kill_at(point: str) -> Callable[[], None]:
        return lambda: cluster.arm(point, choice.randint(1, 3))

    return {
        "worker killed": kill_worker,
        "API killed": kill_api,
        "Redis flushed": cluster.redis.flush,
        "Redis restarted": cluster.redis.restart,
        "Postgres restarted": cluster.postgres.restart,
        **{f"killed at {point}": kill_at(point) for point in POINTS},
        **{f: spoil(f) for f in ("502_after_accepting", "hang_after_accepting", "500", "429")},
        **{s: for_a_while(s) for s in ("reads_down", "listing_late", "usage_late")},
    }


class Watch(threading.Thread):
    """Keeps the longest time that any unfinished job went without a step."""

    def __init__(self, url: str) -> None:
        super().__init__(daemon=True)
        self.url, self.longest_silence = url, 0.0

    def run(self) -> None:
        since: dict[tuple[int, int], float] = {}
        while True:
            time.sleep(0.25)
            with (
                contextlib.suppress(psycopg.OperationalError),
                psycopg.connect(self.url) as database,
            ):
                rows = database.execute("SELECT seq, version FROM jobs WHERE ended_at IS NULL")
                now = time.monotonic()
                since = {row: since.get(row, now) for row in rows}
                self.longest_silence = max(
                    self.longest_silence, now - min(since.values(), default=now)
                )


def resolve_as_a_person_would(cluster: Cluster, client: ipea.Client) -> int:
    held = [client.get(job.id).submission for job in client.jobs(status="held")]
    tags = {paid.tags[0] for paid in cluster.ibm.jobs}
    absent = [posted.tag for posted in held if posted and posted.tag not in tags]
    for tag in absent:
        client.resolve(tag, "not_submitted")
    return len(absent)


def audit(cluster: Cluster, accepted: dict[str, dict[str, Any]], calm: list[Any]) -> dict[str, int]:
    wrong: Counter[str] = Counter()
    booked = Fraction(0)
    for job_id, spec in accepted.items():
        job = cluster.job(job_id)
        entries = cluster.http.get(f"/v1/jobs/{job_id}/ledger").json()["entries"]
        spent = reserved = Fraction(0)
        for entry in entries:
            spent, reserved = spent + exact(entry["amount"]), reserved + exact(entry["reserved"])
            wrong["submissions beyond a budget"] += spent + reserved > exact(job["budget"])
        wrong["jobs lost, stuck or failed"] += job["status"] != "succeeded"
        wrong["jobs whose spend is not their ledger's"] += spent != exact(job["spent"])
        if spec in PAID:
            booked += spent
            expected = calm[PAID.index(spec)]
        else:
            expected = ipea.run(spec).model_dump(mode="json")
        wrong["results unlike an undisturbed run"] += any(
            job[part] != expected[part] for part in ("iterations", "result")
        )
    booked += sum(exact(job["spent"]) for job in calm)
    print(f"ledger {float(booked)} s, provider's bill {float(cluster.ibm.bill())} s")
    return {
        **wrong,
        "provider jobs made twice": len(cluster.paid_twice()),
        "ledger unlike the bill": int(booked != cluster.ibm.bill()),
    }


def main() -> None:
    choice, injected, resolved = random.Random(1), Counter[str](), 0
    with (
        tempfile.TemporaryDirectory() as folder,
        running_cluster(folder, durable=True, ibm_jobs_per_minute=6000) as cluster,
    ):
        calm = [cluster.wait(job_id) for job_id in [cluster.submit(spec) for spec in PAID]]
        watch = Watch(cluster.environment["IPEA_DATABASE_URL"])
        watch.start()
        accepted: dict[str, dict[str, Any]] = {}
        menu = faults(cluster, choice)
        for _ in range(FAULTS):
            with ipea.Client(cluster.url) as client:
                for _ in range(JOBS // FAULTS):
                    spec = some_job(choice, len(accepted))
                    accepted[client.submit(spec).id] = spec
                resolved += resolve_as_a_person_would(cluster, client)
            injected[name := choice.choice(list(menu))] += 1
            menu[name]()
            time.sleep(SECONDS_BETWEEN_FAULTS)

        with ipea.Client(cluster.url) as client, contextlib.suppress(AssertionError):

            def drained() -> bool:
                nonlocal resolved
                time.sleep(2)
                resolved += resolve_as_a_person_would(cluster, client)
                return not any(any(client.jobs(status=s)) for s in ("queued", "running", "held"))

            until(drained, "the last jobs", 400)
        print(f"{len(accepted)} jobs, {injected.total()} faults: {dict(injected)}")
        print(f"{len(cluster.ibm.jobs)} provider jobs; {resolved} held rounds resolved")
        wrong = audit(cluster, accepted, calm)
    print(f"longest time an unfinished job went without a step: {watch.longest_silence:.1f} s")
    for name, count in wrong.items():
        print(f"{name}: {count}")
    sys.exit(any(wrong.values()) or watch.longest_silence > RECOVERY_TARGET)


if __name__ == "__main__":
    main()
