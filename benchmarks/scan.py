"""The 54-point H2 curve on IBM's prices: provider jobs and the bill, as one batch.

It goes through the service and IBM's real client to the stand-in, which runs the circuits without
noise. Name strategies as arguments. It needs shared/data beside the checkout, or its path in DATA.
"""

import csv
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from ipea.core.amounts import exact
from tests.harness.lab import Lab
from tests.ibm_standin import StandIn

DATA = Path(os.environ.get("DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
BITS, TARGET, BUDGET = 11, 0.99, 60
MOST_PROVIDER_JOBS = {"optimal": 13, "robust": 2}
LABELS = ("", "Z0", "Z1", "Z0 Z1", "Y0 Y1", "X0 X1")


def job_of(row: list[str], strategy: str) -> dict[str, Any]:
    terms = " + ".join(f"{g} [{label}]" for g, label in zip(row[1:7], LABELS, strict=True))
    return {
        "problem": {"kind": "hamiltonian", "terms": terms, "state": "01"},
        "metadata": {"R": float(row[0]), "exact": float(row[7])},
        "bits": BITS,
        "target": TARGET,
        "strategy": strategy,
        "backend": "ibm_torino",
        "budget": BUDGET,
        "cost": {"unit": "qpu_seconds"},
    }


def off_in_last_bits(job: dict[str, Any]) -> float:
    energy = job["result"]["energy"]
    low, high = energy["window"]
    return float(abs(energy["value"] - job["metadata"]["exact"]) / (high - low) * 2**BITS)


def run(rows: list[list[str]], strategy: str) -> bool:
    # The stand-in runs a job's circuits before it answers the post, hence the long timeout.
    with (
        tempfile.TemporaryDirectory() as home,
        StandIn() as ibm,
        Lab(f"sqlite:///{home}/db", ibm, ibm_timeout_seconds=600) as lab,
    ):
        batch = lab.submit_batch([job_of(row, strategy) for row in rows])
        jobs = lab.work_all(batch["job_ids"], passes=60)
        [bill] = lab.http.get(f"/v1/batches/{batch['id']}/plan").json()["bills"]
    done = [job for job in jobs if job["status"] == "succeeded"]
    print(
        f"{strategy}: {len(done)} of {len(jobs)} rows in {len(ibm.jobs)} provider jobs of "
        f"{sum(paid.run.circuits for paid in ibm.jobs)} circuits, {float(ibm.bill()):.2f} s\n"
        f"  planned: {bill['cost']:.2f} s in {bill['submissions']:g}; "
        f"one by one, {bill['cost_alone']:.1f} s in {bill['submissions_alone']:g}"
    )
    for what, which in {
        "failed": [job for job in jobs if job not in done],
        "planned below the target": [j for j in done if j["plan"]["expected"]["success"] < TARGET],
        "off by over one last bit": [job for job in done if off_in_last_bits(job) > 1],
    }.items():
        print(f"  {what}: {[job['metadata']['R'] for job in which]}")
    balanced = sum(exact(job["spent"]) for job in jobs) == ibm.bill()
    print(f"  the shares add up to the bill: {balanced}", flush=True)
    return balanced and len(ibm.jobs) <= MOST_PROVIDER_JOBS.get(strategy, len(ibm.jobs))


def main() -> None:
    with (DATA / "h2_omalley2016.csv").open() as file:
        _, *rows = csv.reader(file)
    met = [run(rows, strategy) for strategy in sys.argv[1:] or MOST_PROVIDER_JOBS]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
