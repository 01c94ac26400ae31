"""What a job may know of its start state: the weights of its levels, and never where they lie."""

import math
from dataclasses import replace

from ipea.core.task import Level, State
from ipea.documents.plan import StartState
from ipea.encodings.base import Encoding
from ipea.spec.problem import ProblemSpec

# With no `problem.overlap`, a level lighter than this is not taken for the lowest.
_LIGHTEST_WANTED = 0.01


def state_of(problem: ProblemSpec | None, encoding: Encoding | None) -> State:
    if problem is None or encoding is None:
        return State()
    known = computed_state(encoding, getattr(problem, "level", "heaviest"))
    return (
        known
        if problem.overlap is None
        else replace(known, overlap=problem.overlap, source="given")
    )


def computed_state(encoding: Encoding, level: Level) -> State:
    """An eigenstate is presumed where the problem is too large to tell."""
    levels = [] if encoding.spectrum is None else encoding.spectrum.levels(encoding.bits)
    weights = tuple(_rounded(weight) for _, weight in levels)
    if not levels:
        return State(level=level)
    wanted = levels[0]
    if level == "lowest" and (energy_map := encoding.energy_map) is not None:
        present = [each for each in levels if each[1] >= min(_LIGHTEST_WANTED, wanted[1])]
        wanted = min(present, key=lambda each: energy_map.energy(each[0]))
    return State(_rounded(wanted[1]), weights, "computed", level)


def lowest_at(encoding: Encoding | None) -> float | None:
    """The phase of the energy window's low end."""
    if encoding is None or encoding.energy_map is None:
        return None
    # Rounded, so that jobs which differ only in their energies can share their forecasts.
    return round(encoding.energy_map.lowest_phase, 12)


def described(state: State, encoding: Encoding) -> StartState:
    mean = encoding.problem.echo.get("mean_energy")
    return StartState(
        overlap=state.overlap,
        source=state.source,
        level=state.level,
        mean_energy=mean if isinstance(mean, float) else None,
    )


def _rounded(weight: float) -> float:
    """Down to four figures, past the rounding errors that would make an eigenstate's 0.9999."""
    scale = 10.0 ** (3 - math.floor(math.log10(weight)))
    return min(math.floor(weight * scale + 1e-6) / scale, 1.0)
