"""How many bits of an eigenphase double precision can deliver."""

import math

from ipea.circuits.spectrum import MAX_DIMENSION
from ipea.errors import InputError


def phase_rounding(bits: int, qubits: int, operations: float) -> float:
    """The rounding error, in turns, of a phase that takes `operations` roundings to compute.

    Refuses `bits` whose last place that error would reach: they would look certain and be wrong.
    """
    rounding = 2.0**-52 * (min(2**qubits, MAX_DIMENSION) + operations)
    most = math.floor(-math.log2(4 * rounding)) if rounding < 1 else 0
    if bits > most:
        cure = f"ask for {most} or fewer" if most > 0 else "shorten problem.time or rescale H"
        raise InputError(
            "bits",
            f"double precision fixes only {max(most, 0)} bits of this problem's phase; {cure}",
            code="precision_limit",
            max_bits=max(most, 0),
        )
    return rounding
