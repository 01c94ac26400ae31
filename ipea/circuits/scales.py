"""Choosing a Hamiltonian's energy scale: the time, the window and the product formula."""

import math

from ipea.circuits.landscape import landscape_of
from ipea.circuits.trotter import Formula, choose_formula
from ipea.documents.plan import EnergyScale
from ipea.problems.forms import Hamiltonian

# Up to this width, synthesising exp(-iHt) itself is cheaper than all but the crudest formula.
_MAX_EXACT_QUBITS = 4
_BIAS_PER_RESOLUTION = 1 / 4


def scale_for_bits(problem: Hamiltonian, bits: int) -> EnergyScale:
    """The window holds H's whole spectrum, and the bias is a fraction of the last bit."""
    extremes = landscape_of(problem).extremes
    time = problem.time or safe_time(extremes, bits)
    allowed = _BIAS_PER_RESOLUTION * math.ldexp(math.tau / time, -bits)
    return _scale(problem, bits, extremes, time, _formula(problem, time, allowed))


def whole_range(problem: Hamiltonian) -> float:
    low, high = landscape_of(problem).extremes
    return high - low


def safe_time(extremes: tuple[float, float], bits: int) -> float:
    """Fit the spectrum in one turn, with room at each end for an answer and its interval."""
    margin = min(max(4 * 2.0**-bits, 1 / 16), 1 / 4)
    return math.tau * (1 - 2 * margin) / (extremes[1] - extremes[0])


def aliases(problem: Hamiltonian, bits: int) -> bool:
    """Whether the time that the job gave may be too long for the spectrum to fit in one turn."""
    if problem.time is None:
        return False
    return whole_range(problem) > math.tau / problem.time * (1 - 2 * 2.0**-bits)


def _is_synthesised(problem: Hamiltonian) -> bool:
    small = problem.synthesis and problem.qubits <= _MAX_EXACT_QUBITS
    return small and not problem.trotter_steps and not landscape_of(problem).paulis.commutes


def _formula(problem: Hamiltonian, time: float, allowed: float) -> Formula | None:
    if _is_synthesised(problem):
        return None
    return choose_formula(landscape_of(problem), time, problem.trotter_steps, allowed)


def _scale(
    problem: Hamiltonian,
    bits: int,
    extremes: tuple[float, float],
    time: float,
    formula: Formula | None,
) -> EnergyScale:
    (low, high), period = extremes, math.tau / time
    centre, bias = (low + high) / 2, formula.bias if formula else 0.0
    if aliases(problem, bits):
        if start := landscape_of(problem).start:
            centre = start.sector.mean_energy(start.state)
    elif high - low + 2 * bias > period:
        bias = period  # A level may be pushed out of the window and come back at the far end.
    centre += problem.constant
    return EnergyScale(
        time=time,
        offset=problem.constant,
        window=(centre - period / 2, centre + period / 2),
        resolution=math.ldexp(period, -bits),
        bias=bias,
        trotter_order=formula and formula.order,
        trotter_steps=formula and formula.steps,
    )
