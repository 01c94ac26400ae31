"""From a verdict and its counts to the result."""

from collections.abc import Sequence

from ipea.cautions import problem_warnings
from ipea.circuits.oracle import Oracle
from ipea.documents.base import Notice
from ipea.documents.plan import Plan
from ipea.documents.result import Energy, Result
from ipea.experiment import Experiment
from ipea.inference import infer
from ipea.planning import any_bit_failure, tolerance_failure
from ipea.rounds import Measured, Verdict
from ipea.strategies.adaptive import ADAPTIVE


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
        *(notice for notice in plan.warnings if notice.code in ("no_signal", "target_unreachable")),
        *found.warnings,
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


def _energy(oracle: Oracle, phase: float, interval: tuple[float, float]) -> Energy | None:
    scale = oracle.energy
    if scale is None:
        return None
    low, high = interval
    turns = high - low if high >= low else high - low + 1
    # Energy falls as phase rises, so the interval's high phase is its low energy.
    lowest = oracle.energy_of(high % 1)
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
