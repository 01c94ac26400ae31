"""Start the service, estimate the ground energy of H2 over HTTP, and stop it again.

    python examples/demo.py

Nothing is kept, and no IPEA_* setting of yours is used.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import ipea

CHEMICAL_ACCURACY = 1.6e-3
JOB = {
    "problem": {"kind": "molecule", "geometry": "H 0 0 0; H 0 0 0.7414"},
    "precision": CHEMICAL_ACCURACY,
    "noise": {"q": 0.04},
    "seed": 1,
}
EXACT_ENERGY = -1.137270
PATIENCE_SECONDS = 300


@contextmanager
def service() -> Iterator[str]:
    """The URL of a new `ipea serve`, on a free port and with an empty database."""
    program = shutil.which("ipea", path=sysconfig.get_path("scripts")) or "ipea"
    environment = {k: v for k, v in os.environ.items() if not k.upper().startswith("IPEA_")}
    with tempfile.TemporaryDirectory(prefix="ipea-demo-", ignore_cleanup_errors=True) as home:
        log = Path(home, "log")
        with log.open("wb") as output:
            server = subprocess.Popen(
                [program, "serve", "--port", "0"],
                env=environment | {"IPEA_HOME": home},
                stdout=output,
                stderr=output,
            )
        try:
            deadline = time.monotonic() + PATIENCE_SECONDS
            while not (found := re.search(rb"serving on (http://[\d.]+:\d+)", log.read_bytes())):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise SystemExit(f"The service did not start:\n{log.read_text()}")
                time.sleep(0.05)
            yield found[1].decode()
        finally:
            server.terminate()
            server.wait()


def estimate(client: ipea.Client) -> ipea.Job:
    """Submit the job, print its plan, and wait for its end."""
    print(f"\nJob     {json.dumps(JOB)}", flush=True)
    job = client.submit(JOB)
    plan, expected = job.plan, job.plan.expected
    print(
        f"Plan    {plan.bits} bits by the {plan.strategy} strategy on {plan.backend}: "
        f"{expected.success:.0%} success for about {expected.cost:,.0f} oracle calls",
        flush=True,
    )
    return client.wait(job, timeout=PATIENCE_SECONDS)


def report(job: ipea.Job) -> int:
    """Print the answer, and return the exit code."""
    if job.result is None or job.result.energy is None:
        print(f"\nThe job is {job.status}: {job.reason}")
        return 1
    energy = job.result.energy
    low, high = energy.interval
    error = abs(energy.value - EXACT_ENERGY)
    is_close = error <= CHEMICAL_ACCURACY
    print(f"Energy  {energy.value:.6f} Ha", end="")
    print(f", {job.result.confidence:.0%} interval [{low:.6f}, {high:.6f}]")
    print(f"Exact   {EXACT_ENERGY:.6f} Ha, so the error is {1000 * error:.2f} mHa", end="")
    print(f": {'within' if is_close else 'OUTSIDE'} chemical accuracy (1.6 mHa)")
    print(f"Spent   {job.spent:,} of {job.budget:,} oracle calls")
    for warning in job.result.warnings:
        print(f"Warning {warning.message}")
    return 0 if is_close else 1


def main() -> int:
    # As an exception, so that the service is stopped on the way out.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    print("Starting the service...", flush=True)
    try:
        with service() as url, ipea.Client(url, api_key="") as client:
            print(f"It is at {url}")
            return report(estimate(client))
    except ipea.IpeaError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


if __name__ == "__main__":
    sys.exit(main())
