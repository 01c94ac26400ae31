"""Choosing a Hamiltonian's energy scale: the time, the window and the product formula."""

import math
from collections.abc import Iterator

from ipea.circuits.landscape import landscape_of
from ipea.circuits.trotter import Formula, choose_formula
from ipea.core.task import MAX_BITS
from ipea.documents.plan import EnergyScale
from ipea.problems.forms import Hamiltonian
from ipea.problems.symmetry import tapered

# Up to this width, synthesising exp(-iHt) itself is cheaper than all but the crudest formula.
_MAX_EXACT_QUBITS = 4
# With `bits`, the share of the last bit left to Trotter bias. Less takes more steps.
_BIAS_PER_RESOLUTION = 1 / 4
# Second-order gates grow as 1 / (resolution · √bias), which is least with this share of a
# precision given to the resolution.
_BEST_SHARE = 2 / 3
# Any more for the resolution saves a bit only at the price of very many steps.
_LARGEST_SHARE = 15 / 16


def scale_for_bits(problem: Hamiltonian, bits: int) -> EnergyScale:
    """The window holds H's whole spectrum, and the bias is a fraction of the last bit."""
    extremes = landscape_of(problem).extremes
    time = problem.time or safe_time(extremes, bits)
    if not problem.time and problem.echo.get("kind") == "molecule":
        time = _round_time(time, 0.98 * time)
    allowed = _BIAS_PER_RESOLUTION * math.ldexp(math.tau / time, -bits)
    return _scale(problem, bits, extremes, time, _formula(problem, time, allowed))


def scales_within(problem: Hamiltonian, precision: float) -> Iterator[tuple[int, EnergyScale]]:
    """Bits and scales whose resolution and bias add up to at most `precision`, fewest bits first.

    Each is the scale with the fewest gates for its bits.

    Qubits that symmetry fixes are removed, which saves gates. The window holds only the levels
    that the start state can reach, which may save a bit or two.
    """
    # Removing qubits moves terms into the constant, and so the phase that a given time stands for.
    qubits, problem = problem.qubits, problem if problem.time else tapered(problem)
    landscape = landscape_of(problem)
    low, high = extremes = landscape.reachable
    if high - low < precision:
        extremes = landscape.extremes  # So narrow a window would leave nothing to measure.
    biased = not (_is_synthesised(problem) or landscape.paulis.commutes)
    for bits in range(1, MAX_BITS + 1):
        # In this time the last bit would take up the whole precision.
        unit = math.ldexp(math.tau / precision, -bits)
        least = unit / _LARGEST_SHARE if biased else unit
        time = problem.time or _round_time(safe_time(extremes, bits), least)
        if time < least:
            continue
        if biased and not problem.time:
            time = min(time, unit / _BEST_SHARE)
        formula = _formula(problem, time, precision * (1 - unit / time))
        scale = _scale(problem, bits, extremes, time, formula)
        if scale.resolution + scale.bias <= precision:
            yield bits, scale.model_copy(update={"qubits_removed": qubits - problem.qubits})
        elif not problem.trotter_steps or (problem.time and scale.bias >= precision):
            return  # No further bit will bring the bias down.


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


def _round_time(time: float, least: float) -> float:
    """Down to two figures, or to as few as keep it above `least`.

    Unrounded, it would put the ground state at a phase of a few exact bits, and flatter the answer.
    """
    for figures in (2, 3, 4):
        places = figures - 1 - math.floor(math.log10(time))
        if (rounded := round(time - 0.5 * 10.0**-places, places)) >= least:
            return rounded
    return time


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
