"""The second stage of planning: the weights of U's levels in the start state.

A strategy is told those weights, and never where the levels lie.
"""

import math
from dataclasses import dataclass, replace

from ipea.core.task import Level, State
from ipea.encodings.base import Encoding
from ipea.engine.encoding import EncodedJob

# With no `problem.overlap`, a level lighter than this is not taken for the lowest.
_LIGHTEST_WANTED = 0.01


@dataclass(frozen=True)
class JobWithState(EncodedJob):
    """`lowest_at` is as in a task, and `missed_ground_state` as the function of that name gives."""

    state: State
    lowest_at: float | None
    missed_ground_state: tuple[float, float] | None


def with_state(job: EncodedJob) -> JobWithState:
    problem, encoding = job.spec.problem, job.experiment.encoding
    state, lowest_at, missed = State(), None, None
    if problem is not None and encoding is not None:
        state = computed_state(encoding, getattr(problem, "level", "heaviest"))
        if problem.overlap is not None:
            state = replace(state, overlap=problem.overlap, source="given")
        if encoding.energy_map is not None:
            # Rounding lets jobs that differ only in their energies share their forecasts.
            lowest_at = round(encoding.energy_map.lowest_phase, 12)
        missed = missed_ground_state(encoding, state)
    return JobWithState(**vars(job), state=state, lowest_at=lowest_at, missed_ground_state=missed)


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


def missed_ground_state(encoding: Encoding, state: State) -> tuple[float, float] | None:
    """The weights of the heaviest level and the lowest, if the job would find the wrong one."""
    if not encoding.problem.ground_state_expected or state.level == "lowest":
        return None
    heaviest, lowest = (computed_state(encoding, level).overlap for level in ("heaviest", "lowest"))
    return (heaviest, lowest) if lowest < heaviest else None


def _rounded(weight: float) -> float:
    """Round down to four figures, but not so that a rounding error turns 1 into 0.9999."""
    scale = 10.0 ** (3 - math.floor(math.log10(weight)))
    return min(math.floor(weight * scale + 1e-6) / scale, 1.0)
