"""Find the order of 5 modulo 21, as the quantum step of Shor's algorithm does.

    python examples/order_finding.py

U multiplies by 5 modulo 21. Nobody can prepare an eigenstate of U without knowing the order r, but
the state 1 is an even mixture of r of them, with phases s/r. The spectrum strategy finds them all.
"""

import math
from fractions import Fraction

import numpy as np

import ipea


def multiplication(base: int, modulus: int) -> np.ndarray:
    """x → base·x mod modulus, leaving alone the numbers that the register holds beyond that."""
    size = 1 << modulus.bit_length()
    images = [base * x % modulus if x < modulus else x for x in range(size)]
    return np.eye(size)[:, images]


def find_levels(base: int, modulus: int, seed: int | None = None) -> ipea.Run:
    problem = {
        "kind": "matrix",
        "matrix": multiplication(base, modulus),
        "state": f"{1:0{modulus.bit_length()}b}",
    }
    # Fractions with denominators up to the modulus lie at least 1/modulus² apart.
    bits = math.ceil(math.log2(2 * modulus**2))
    job = {"problem": problem, "bits": bits, "target": 0.99, "strategy": "spectrum"}
    return ipea.run({**job, "backend": "model", "noise": {"q": 0.04}, "seed": seed})


def fractions_of(run: ipea.Run, modulus: int) -> list[Fraction]:
    return sorted(Fraction(each.phase).limit_denominator(modulus) % 1 for each in run.result.levels)


def order_of(fractions: list[Fraction]) -> int:
    return math.lcm(*(fraction.denominator for fraction in fractions))


def main(base: int = 5, modulus: int = 21, seed: int | None = None) -> None:
    run = find_levels(base, modulus, seed)
    for level in sorted(run.result.levels, key=lambda level: level.phase):
        print(f"phase {level.phase:.4f}  weight {level.weight:.2f}")
    fractions = fractions_of(run, modulus)
    order = order_of(fractions)
    print(f"These are {', '.join(map(str, fractions))}, for {run.spent:,} oracle calls.")
    if pow(base, order, modulus) != 1:
        raise SystemExit("A phase was off, as happens in up to 1% of runs. Run it again.")
    print(f"The order of {base} modulo {modulus} is {order}.")


if __name__ == "__main__":
    main()
