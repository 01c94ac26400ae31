"""Draw the dissociation curve of H2, from geometries to energies with error bars.

    pip install 'ipea-service[chemistry]'
    python examples/dissociation.py dissociation.png

Every job starts from the Hartree-Fock state. As the bond stretches, that state strays from the
ground state, and the planner pays for the smaller overlap with more shots.
"""

import sys

from matplotlib.figure import Figure

import ipea

ANGSTROMS = (0.4, 0.5, 0.6, 0.74, 0.9, 1.1, 1.4, 1.8, 2.2, 2.8)


def estimate(length: float) -> ipea.Run:
    molecule = {"kind": "molecule", "geometry": f"H 0 0 0; H 0 0 {length}", "level": "lowest"}
    return ipea.run({"problem": molecule, "precision": 0.0016, "seed": 1})


def draw(runs: dict[float, ipea.Run]) -> Figure:
    figure = Figure(figsize=(7, 6), layout="constrained")
    curve, cost = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    lengths = list(runs)
    energies = [run.result.energy for run in runs.values()]
    mean_field = [run.plan.problem["hartree_fock_energy"] for run in runs.values()]
    curve.plot(lengths, mean_field, "--", color="0.6", label="Hartree-Fock")
    curve.plot(lengths, [energy.value for energy in energies], "o-", label="phase estimation")
    curve.vlines(lengths, *zip(*(energy.interval for energy in energies), strict=True))
    curve.set(ylabel="energy (hartree)")
    curve.legend()
    cost.semilogy(lengths, [run.spent for run in runs.values()], "o-")
    cost.set(xlabel="bond length (Å)", ylabel="oracle calls")
    return figure


def main(picture: str = "dissociation.png") -> None:
    runs = {}
    for length in ANGSTROMS:
        runs[length] = run = estimate(length)
        print(f"{length:4} Å  {run.result.energy.value:.4f}  overlap {run.plan.state.overlap:.2f}")
    draw(runs).savefig(picture, dpi=150)


if __name__ == "__main__":
    main(*sys.argv[1:2])
