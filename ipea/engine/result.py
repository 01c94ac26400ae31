"""From a verdict and its counts to the result."""

from collections.abc import Sequence

from ipea.circuits.oracle import Oracle
from ipea.core.rounds import Measured, Verdict
from ipea.documents.base import Notice
from ipea.documents.plan import Plan
from ipea.documents.result import Energy, Result
from ipea.engine.cautions import problem_warnings
from ipea.engine.prepare import Experiment
from ipea.inference import infer
from ipea.planning import any_bit_failure, tolerance_failure
from ipea.strategies.adaptive import ADAPTIVE

_WIDE_IN_LAST_BITS = 8
_CARRIED_OVER = ("no_signal", "target_unreachable", "fringe_shift")


def conclude(
    plan: Plan, experiment: Experiment, measured: Sequence[Measured], verdict: Verdict
) -> Result:
    found = infer(
        measured,
        plan.q,
        verdict.phase,
        bits=plan.bits,
        calibrated=experiment.backend.calibrated,
        overlap=experiment.overlap,
    )
    warnings = [
        *problem_warnings(experiment),
        *(notice for notice in plan.warnings if notice.code in _CARRIED_OVER),
        *found.warnings,
        *_width_warning(found.interval, plan.bits),
        *_departures(plan, measured, verdict),
    ]
    assert experiment.oracle is not None
    return Result(
        bits=verdict.bits,
        phase=verdict.phase,
        interval=found.interval,
        confidence=found.confidence,
        energy=_energy(experiment.oracle, verdict.phase, found.interval),
        posterior=found.posterior,
        warnings=warnings,
    )


def _turns(interval: tuple[float, float]) -> float:
    low, high = interval
    return high - low if high >= low else high - low + 1


def _width_warning(interval: tuple[float, float], bits: int) -> list[Notice]:
    turns = _turns(interval)
    # A double cannot hold an interval much narrower than 2^-50, however good the counts.
    if turns < 1 and turns <= _WIDE_IN_LAST_BITS * 2.0 ** -min(bits, 50):
        return []
    extent = "the whole circle" if turns >= 1 else f"{turns * 2**bits:.3g} last bits"
    message = f"The interval spans {extent}, so the counts do not bear out all {bits} bits."
    return [Notice(code="wide_interval", message=message)]


def _energy(oracle: Oracle, phase: float, interval: tuple[float, float]) -> Energy | None:
    scale = oracle.energy
    if scale is None:
        return None
    turns = _turns(interval)
    # Energy falls as phase rises, so the interval's high phase is its low energy.
    lowest = oracle.energy_of(interval[1] % 1)
    highest = lowest + turns * (scale.window[1] - scale.window[0])
    if turns >= 1 or highest > scale.window[1]:
        # It runs over the window's edge, so the energy may lie at either end.
        lowest, highest = scale.window
    return Energy(
        value=oracle.energy_of(phase),
        interval=(lowest - scale.bias, highest + scale.bias),
        window=scale.window,
    )


def _departures(plan: Plan, measured: Sequence[Measured], verdict: Verdict) -> list[Notice]:
    """Where the run left its plan, and the plan's probabilities with it."""
    if verdict.cut_short:
        message = (
            "The budget ran out before the strategy was sure. Go by the interval, not the bits."
        )
        return [Notice(code="budget_exhausted", message=message)]
    shots = [m.shots for m in reversed(measured)]
    if plan.strategy in ADAPTIVE or shots == plan.shots:
        return []
    message = (
        "Shots were planned again as the money left changed. For the shots run, any_bit is "
        f"{any_bit_failure(shots, plan.q):.3g} and outside_tolerance "
        f"{tolerance_failure(shots, plan.q):.3g}."
    )
    return [Notice(code="replanned", message=message)]
