"""The H2 step of benchmarks.simulators, from POST to result through `ipea serve`, by the clock."""

import statistics
import tempfile
import time

from benchmarks.simulators import fastest_peer, unseen_job
from tests.harness.deployment import Deployment
from tests.harness.servers import until


def main() -> None:
    name, theirs, _ = fastest_peer()
    print(f"qiskit-algorithms ({name}): {theirs:.2f} s")
    with tempfile.TemporaryDirectory() as folder, Deployment(folder) as service:
        service.start_api()
        until(lambda: service.http.get("/readyz").is_success, "the worker")
        times = []
        for job in [unseen_job() for _ in range(6)]:
            started = time.perf_counter()
            assert service.wait(service.submit(job))["result"]
            times.append(time.perf_counter() - started)
    for which, ours in (("first job", times[0]), ("later jobs", statistics.median(times[1:]))):
        print(f"the service, {which}: {ours:.3f} s, {theirs / ours:.0f} times faster")


if __name__ == "__main__":
    main()
