"""Draw the dissociation curve of H2, with error bars, from one batch.

    ipea serve &
    python examples/h2_curve.py h2_curve.png

Every job starts from the Hartree-Fock state. As the bond stretches, that state strays from the
ground state, and the service says so: those points are drawn hollow. The coefficients come from
make_h2_coefficients.py.
"""

import argparse
import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import ipea

LABELS = ("II", "IZ", "ZI", "ZZ", "XX")
SETTINGS = {
    "bits": 12,
    "budget": 4_000_000,
    "backend": "aer",
    "noise": {"q": 0.02},
}

Row = dict[str, float]


def read_rows() -> list[Row]:
    with Path(__file__).with_name("h2_sto3g.csv").open(newline="") as file:
        return [{name: float(value) for name, value in row.items()} for row in csv.DictReader(file)]


def job_for(row: Row, seed: int) -> dict[str, Any]:
    terms = [[label, row[label]] for label in LABELS]
    return {
        "name": f"H2 at {row['angstrom']} Å",
        "problem": {"kind": "hamiltonian", "terms": terms, "state": "00"},
        "seed": seed,
        **SETTINGS,
    }


def estimate(client: ipea.Client, rows: Sequence[Row]) -> list[ipea.Result]:
    """One result for each row, in order."""
    jobs = [job_for(row, seed) for seed, row in enumerate(rows)]
    batch = client.submit_batch(jobs, name="H2 dissociation curve")
    client.wait_batch(batch.id)
    ended = {job.id: job for job in client.jobs(batch=batch.id)}
    results = []
    for job in (ended[job_id] for job_id in batch.job_ids):
        if job.result is None:
            raise SystemExit(f"{job.name}: {job.status}: {job.reason}")
        results.append(job.result)
    return results


def draw(rows: Sequence[Row], results: Sequence[ipea.Result]) -> Figure:
    figure = Figure(figsize=(7, 6), layout="constrained")
    curve, errors = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    lengths, exact = [row["angstrom"] for row in rows], [row["fci"] for row in rows]
    curve.plot(lengths, exact, color="0.6", label="full configuration interaction")
    errors.axhspan(-1.6, 1.6, color="0.92", label="chemical accuracy")

    labelled = set()
    for row, result in zip(rows, results, strict=True):
        assert result.energy is not None
        warned = ", ".join(sorted({warning.code for warning in result.warnings}))
        label = f"warned: {warned}" if warned else "estimate and 99% interval"
        colour = "tab:orange" if warned else "tab:blue"
        for axes, origin, scale in ((curve, 0, 1), (errors, row["fci"], 1000)):
            value, low, high = (
                (energy - origin) * scale
                for energy in (result.energy.value, *result.energy.interval)
            )
            axes.vlines(row["angstrom"], low, high, color=colour)
            axes.plot(
                row["angstrom"],
                value,
                "o",
                color=colour,
                markersize=4,
                markerfacecolor="white" if warned else colour,
                label=None if label in labelled else label,
            )
            labelled.add(label)

    # A warned point's interval can span the whole energy window; it then runs off the plot.
    curve.set(ylabel="energy (hartree)", ylim=(min(exact) - 0.05, max(exact) + 0.05))
    errors.set(xlabel="bond length (Å)", ylabel="error (millihartree)", ylim=(-2.5, 2.5))
    curve.legend()
    errors.legend(loc="lower left")
    return figure


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Draw the dissociation curve of H2.")
    parser.add_argument("plot", nargs="?", default="h2_curve.png", help="the picture to write")
    plot = parser.parse_args(arguments).plot
    rows = read_rows()
    with ipea.Client() as client:
        results = estimate(client, rows)
    draw(rows, results).savefig(plot, dpi=150)
    print(f"Wrote {plot}")


if __name__ == "__main__":
    main()
