"""What a job may know of its start state: the weights of its levels, and never where they lie."""

import math
from dataclasses import replace

from ipea.circuits.oracle import Oracle
from ipea.core.task import Level, State
from ipea.documents.plan import StartState
from ipea.spec.problem import ProblemSpec

# With no `problem.overlap`, a level lighter than this is not taken for the lowest.
_LIGHTEST_WANTED = 0.01


def state_of(problem: ProblemSpec | None, oracle: Oracle | None) -> State:
    if problem is None or oracle is None:
        return State()
    known = computed_state(oracle, getattr(problem, "level", "heaviest"))
    return (
        known
        if problem.overlap is None
        else replace(known, overlap=problem.overlap, source="given")
    )


def computed_state(oracle: Oracle, level: Level) -> State:
    """An eigenstate is presumed where the problem is too large to tell."""
    levels = [] if oracle.spectrum is None else oracle.spectrum.levels(oracle.bits)
    weights = tuple(_rounded(weight) for _, weight in levels)
    if not levels:
        return State(level=level)
    wanted = levels[0]
    if level == "lowest":
        present = [each for each in levels if each[1] >= min(_LIGHTEST_WANTED, wanted[1])]
        wanted = min(present, key=lambda each: oracle.energy_of(each[0]))
    return State(_rounded(wanted[1]), weights, "computed", level)


def lowest_at(oracle: Oracle | None) -> float | None:
    """The phase of the energy window's low end."""
    if oracle is None or (scale := oracle.energy) is None:
        return None
    # Rounded, so that jobs which differ only in their energies can share their forecasts.
    return round((scale.offset - scale.window[0]) * scale.time / math.tau % 1, 12)


def described(state: State, oracle: Oracle) -> StartState:
    mean = oracle.problem.echo.get("mean_energy")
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
