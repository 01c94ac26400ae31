"""From a spec and its experiment to the prices and noise that planning works with."""

from dataclasses import replace
from fractions import Fraction

from ipea.backends.base import Backend, Compiled, Provider
from ipea.core.amounts import exact, round_up
from ipea.core.task import Task
from ipea.engine import options, state
from ipea.engine.prepare import Experiment
from ipea.errors import InputError
from ipea.planning import exponential_cost, polynomial_cost
from ipea.spec.fields import MAX_AMOUNT, MIN_PRICE
from ipea.spec.job import TIME_UNIT, CostLaw, JobSpec, PlanSpec
from ipea.spec.options import MACHINE_BACKEND


def task_of(spec: PlanSpec, experiment: Experiment) -> Task:
    """Compiles the circuits if prices or noise depend on them."""
    backend, encoding = experiment.backend, experiment.encoding
    rough, stated = rough_task(spec, backend), stated_prices(spec)
    on_device = backend.calibrated and encoding is not None
    return replace(
        rough,
        per_shot=stated or _compiled_prices(spec, experiment),
        q=_noise(spec, experiment),
        state=state.state_of(spec.problem, encoding),
        gates=tuple(c.two_qubit_gates for c in _compiled(experiment)) if on_device else (),
        composed=encoding is not None and encoding.composed and (on_device or stated is None),
        lowest_at=state.lowest_at(encoding),
    )


def rough_task(spec: PlanSpec, backend: Backend) -> Task:
    """What is known without reading the problem. Unknown prices and noise are 0."""
    _check_pricing(spec, backend)
    shots = (spec.shots,) * spec.least_bits if isinstance(spec.shots, int) else spec.shots
    return Task(
        per_shot=stated_prices(spec) or (Fraction(0),) * spec.least_bits,
        q=(0.0,) * spec.least_bits,
        budget=None if spec.budget is None else backend.margin.spendable(exact(spec.budget)),
        target=spec.target,
        per_submission=_submission_price(spec, backend),
        limits=backend.limits,
        shots=None if shots is None else tuple(shots),
        on_device=backend.calibrated,
    )


def _check_pricing(spec: PlanSpec, backend: Backend) -> None:
    """Refuse a unit that the backend cannot count in, and prices that hardware would ignore."""
    cost = spec.cost
    if spec.backend == MACHINE_BACKEND != backend.name:
        message = (
            f"{MACHINE_BACKEND} sizes a machine of its own and runs on no sampler or device; "
            "drop those, or drop the job's backend and machine"
        )
        raise InputError("backend", message)
    if backend.unit is not None:
        if cost.unit != backend.unit:
            message = f'{backend.name} bills in "{backend.unit}": set that, and the budget in it'
            raise InputError("cost.unit", message)
        if cost.per_shot is not None:
            raise InputError("cost.per_shot", f"{backend.name} sets its own prices; leave it out")
        if _submission_price(spec, backend) < backend.overhead_seconds:
            message = f"{backend.name} charges {backend.overhead_seconds} s; give at least that"
            raise InputError("cost.per_submission", message)
    if cost.unit == TIME_UNIT and stated_prices(spec) is None and not backend.calibrated:
        message = f"{backend.name} has no timings; use a fake_ device, or give cost.per_shot"
        raise InputError("cost.unit", message)
    if isinstance(spec, JobSpec) and spec.budget is None and isinstance(backend, Provider):
        message = f"is required on {backend.name}, which spends real money; plan the job for one"
        raise InputError("budget", message, code="missing_field")


def stated_prices(spec: PlanSpec) -> tuple[Fraction, ...] | None:
    """The price of a shot of each bit, where that is known without compiling."""
    if (least := options.least_prices(spec)) is not None:
        return least
    given, bits = spec.cost.per_shot, spec.least_bits
    if isinstance(given, CostLaw):
        return _law_prices(given, bits)
    if given is not None:
        return tuple(map(exact, given if isinstance(given, list) else [given] * bits))
    if spec.cost.unit == "oracle_calls":
        return tuple(Fraction(2**power) for power in range(bits))
    return (Fraction(1),) * bits if spec.cost.unit == "shots" else None


def _submission_price(spec: PlanSpec, backend: Backend) -> Fraction:
    if spec.cost.per_submission is not None:
        return exact(spec.cost.per_submission)
    return backend.overhead_seconds if spec.cost.unit == TIME_UNIT else Fraction(0)


def _law_prices(law: CostLaw, bits: int) -> tuple[Fraction, ...]:
    try:
        if law.law == "polynomial":
            prices = polynomial_cost(bits, law.exponent, law.scale)
        else:
            prices = exponential_cost(bits, law.base, law.exponent, law.scale)
    except InputError as error:
        raise error.under("cost.per_shot") from None
    if not MIN_PRICE <= min(prices) <= max(prices) <= MAX_AMOUNT:
        message = "gives prices outside 1e-12 to 1e30; use a smaller exponent or fewer bits"
        raise InputError("cost.per_shot", message)
    return tuple(map(exact, prices))


def _compiled_prices(spec: PlanSpec, experiment: Experiment) -> tuple[Fraction, ...]:
    circuits = _compiled(experiment)
    if spec.cost.unit == "two_qubit_gates":
        # A power that is the identity still takes a shot, and free shots have no optimum.
        return tuple(Fraction(max(1, circuit.two_qubit_gates)) for circuit in circuits)
    if not all(circuit.seconds for circuit in circuits):
        raise InputError("cost.per_shot", f"is needed, as {experiment.backend.name} has no timings")
    return tuple(round_up(circuit.seconds or 0.0) for circuit in circuits)


def _noise(spec: PlanSpec, experiment: Experiment) -> tuple[float, ...]:
    if spec.noise is not None:
        q = spec.noise.q
        return tuple(q) if isinstance(q, list) else (q,) * spec.least_bits
    if experiment.backend.calibrated and spec.options is None:
        return tuple(circuit.q or 0.0 for circuit in _compiled(experiment))
    return (0.0,) * spec.least_bits


def _compiled(experiment: Experiment) -> list[Compiled]:
    if (encoding := experiment.encoding) is None:
        message = "is needed to work out prices and noise; give it, or cost.per_shot and noise.q"
        raise InputError("problem", message, code="missing_field")
    return [experiment.backend.compile(encoding, power) for power in encoding.powers_of_two]
