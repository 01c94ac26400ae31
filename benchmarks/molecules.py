"""Real problems on the default backend, given only a problem and a precision.

    python -m benchmarks.molecules            # each problem once, in a process of its own
    python -m benchmarks.molecules --device   # H2 on fake_torino with synthesis off, many seeds

Times are CPU seconds for `ipea.run` in a new process: importing PySCF, the SCF, planning and the
run. The peer is Aer running the job's own circuit gate by gate: one Trotter block is timed,
and multiplied by the blocks in the job's powers of two.
"""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import ipea
from ipea.encodings.registry import encode
from ipea.problems.reading import read_problem
from ipea.spec.job import JobSpec
from tests.harness.molecules import GROUND, H2, ising

CHEMICAL_ACCURACY = 0.0016
Job = dict[str, Any]


def ising_ground(sites: int, field: float = 2) -> float:
    """The chain is one of free fermions (Lieb, Schultz and Mattis, 1961)."""
    return -float(np.linalg.svdvals(field * np.eye(sites) + np.eye(sites, k=1)).sum())


def problems() -> dict[str, tuple[Job, float]]:
    jobs = {
        name: ({"problem": {"kind": "molecule", **fields}, "precision": CHEMICAL_ACCURACY}, exact)
        for name, (fields, exact) in GROUND.items()
    }
    for sites in (12, 16):
        job = {"problem": ising(sites), "bits": 10, "target": 0.99, "strategy": "auto"}
        jobs[f"Ising {sites}, 10 bits"] = job, ising_ground(sites)
    jobs["Ising 12"] = {"problem": ising(12), "precision": CHEMICAL_ACCURACY}, ising_ground(12)
    return jobs


def aer_seconds(job: Job, plan: ipea.Plan) -> float:
    from ipea.backends.aer_calls import qubit_state

    problem = read_problem(JobSpec.read(job).problem, plan.bits)
    circuits = encode(problem, plan.bits, plan.energy).circuit(2 ** (plan.bits - 1))
    for _ in range(2):  # The first run also loads Aer.
        start = time.process_time()
        qubit_state(circuits.head.circuit.compose(circuits.block.circuit), 0, "statevector")
    blocks = 2 * circuits.repeats if circuits.repeats > 1 else plan.bits
    return (time.process_time() - start) * blocks


def measure(name: str) -> str:
    job, exact = problems()[name]
    start = time.process_time()
    run = ipea.run({**job, "seed": 1})
    seconds = time.process_time() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    plan, energy = run.plan, run.result.energy
    low, high = energy.interval
    return (
        f"| {name} | {plan.problem['qubits']} | {plan.bits} | {plan.strategy} | "
        f"{plan.simulation.method} | {energy.value - exact:+.2g} | {high - low:.2g} | "
        f"{'yes' if low <= exact <= high else 'NO'} | {seconds:.1f} | {megabytes:.0f} | "
        f"{aer_seconds(job, plan) / seconds:.2g} |"
    )


def on_the_default_backend() -> None:
    print(
        "| Problem | Qubits | Bits | Strategy | Simulated | Error | Interval | Holds exact | "
        "CPU s | Peak MB | Aer's time over ours |"
    )
    fresh = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, fresh, max_tasks_per_child=1) as pool:
        for row in pool.map(measure, problems()):
            print(row, flush=True)


def on_a_device(seeds: int = 200) -> None:
    job = {"problem": {"kind": "molecule", **H2, "synthesis": False}, "backend": "fake_torino"}
    try:
        best = ipea.plan({**job, "precision": CHEMICAL_ACCURACY}).precision
    except ipea.InputError as refusal:
        best = refusal.details["best_precision"]
    exact = GROUND["H2"][1]
    print("| Precision | Bits | Strategy | Oracle calls | Within it | Interval holds exact |")
    for precision in (0.016, best):
        runs = [ipea.run({**job, "precision": precision, "seed": seed}) for seed in range(seeds)]
        energies, plan = [run.result.energy for run in runs], runs[0].plan
        landed = sum(abs(energy.value - exact) <= precision for energy in energies)
        held = sum(energy.interval[0] <= exact <= energy.interval[1] for energy in energies)
        print(
            f"| {precision} | {plan.bits} | {plan.strategy} | {plan.cost:.0f} | "
            f"{landed} of {seeds} | {held} of {seeds} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Real problems, given only a precision.")
    parser.add_argument("--device", action="store_true", help="run H2 on fake_torino instead")
    on_a_device() if parser.parse_args().device else on_the_default_backend()
