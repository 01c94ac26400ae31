"""How often the interval of `ipea.combine` holds the same sum of PySCF's full CI energies.

    python -m benchmarks.combination [--runs N] [--seed S]

Random geometries of H2, HeH+ and H3+ are run in several settings. A setting's runs are dealt into
sums in two ways: with each run used once, which makes the sums independent, and at random many
times over, which shows how the interval itself behaves on those runs. "Quadrature" is what adding
the half-widths in quadrature would have covered.
"""

import argparse
import math

import numpy as np
from pyscf import fci, gto, scf

import ipea
from ipea.core.seeds import fresh_seed

SETTINGS = {
    "auto": {},
    "tolerance": {"strategy": "tolerance"},
    "sequential, q = 0.1": {"strategy": "sequential", "noise": {"q": 0.1}},
    "robust, with Trotter bias": {"strategy": "robust", "problem": {"synthesis": False}},
    "tolerance, all with one seed": {"strategy": "tolerance", "seed": 0},
}
SIZES = (2, 3, 6)
DRAWS = 2000


def molecule(rng: np.random.Generator) -> tuple[dict, float]:
    """A problem, and its exact energy."""
    length = rng.uniform(0.6, 1.1)
    geometry, charge = [
        (f"H 0 0 0; H 0 0 {length}", 0),
        (f"He 0 0 0; H 0 0 {length}", 1),
        (f"H 0 0 0; H 0 0 {length}; H 0 {rng.uniform(0.7, 1)} {length / 2}", 1),
    ][rng.integers(3)]
    mean_field = scf.RHF(gto.M(atom=geometry, charge=charge, verbose=0)).run()
    problem = {"kind": "molecule", "geometry": geometry, "charge": charge}
    return problem, float(fci.FCI(mean_field).kernel()[0])


def tally(done: list, groups: np.ndarray, rng: np.random.Generator) -> tuple[int, int]:
    """How many of the sums the interval holds, and how many quadrature would."""
    held = by_quadrature = 0
    for group in groups:
        runs, exact = zip(*(done[at] for at in group), strict=True)
        weights = rng.choice([-2, -1, -1, 1, 1, 2], len(group))
        found = ipea.combine(runs, weights)
        low, high = found.interval
        held += low <= weights @ exact <= high
        widths = [np.ptp(run.result.energy.interval) / 2 for run in runs]
        by_quadrature += abs(weights @ exact - (low + high) / 2) <= math.hypot(*weights * widths)
    return held, by_quadrature


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=240, help="for each setting")
    parser.add_argument("--seed", type=int, default=fresh_seed())
    arguments = parser.parse_args()
    print(f"seed {arguments.seed}")
    rng = np.random.default_rng(arguments.seed)
    runs, shared_seed = {name: [] for name in SETTINGS}, int(rng.integers(2**48))
    for _ in range(arguments.runs):
        problem, exact = molecule(rng)
        for name, setting in SETTINGS.items():
            seed = shared_seed if "seed" in setting else int(rng.integers(2**48))
            job = {"precision": "1 kcal/mol", "backend": "model", **setting, "seed": seed}
            job["problem"] = problem | job.get("problem", {})
            runs[name].append((ipea.run(job), exact))
    for name, done in runs.items():
        alone = tally(done, np.arange(len(done))[:, np.newaxis], rng)[0]
        print(f"{name}: {alone} of {len(done)} runs hold their own energy")
        for size in SIZES:
            once = rng.permutation(len(done))[: len(done) // size * size].reshape(-1, size)
            often = np.array([rng.choice(len(done), size, replace=False) for _ in range(DRAWS)])
            held, by_quadrature = tally(done, often, rng)
            print(
                f"  sums of {size}: {tally(done, once, rng)[0]} of {len(once)} independent, "
                f"{held / DRAWS:.1%} of {DRAWS} at random (quadrature {by_quadrature / DRAWS:.1%})",
                flush=True,
            )


if __name__ == "__main__":
    main()
