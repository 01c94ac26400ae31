"""What there is to say of a plan: facts as (label, words), and tables as columns of words."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

from pydantic import JsonValue

from ipea.display import machines, words
from ipea.documents.job import Bill
from ipea.documents.plan import Failure, Plan, StartState, StrategyInfo

Facts = Iterator[tuple[str, str]]
Columns = dict[str, list[str]]

_BUILT = {
    "repeated": "U repeated",
    "scaled": "U with its angles scaled",
    "synthesised": "synthesised from a classical diagonalisation of U",
    "given": "from the powers given",
}
_LABELS = {"qubits_in_1": "qubits set to 1", "hartree_fock_energy": "Hartree-Fock energy"}
_KNOWN_AS = {"kkt": "kkt (the paper)"}


def about(plan: Plan) -> StrategyInfo:
    """A plan from release 0.1 does not describe its strategy, so that is looked up."""
    from ipea.strategies.registry import strategy_named

    return plan.about or strategy_named(plan.strategy).info()


def title(plan: Plan) -> str:
    return f"{words.counted(plan.bits, 'bit')} on {plan.backend}, {plan.strategy} strategy"


def goal(plan: Plan) -> str:
    """What `target` and `expected.success` are the chance of."""
    near = f"within 2^-{plan.bits}"
    aims = {"every_bit": "every bit right", "every_level": f"every level {near}"}
    return aims.get(about(plan).aim, near)


def spend(plan: Plan) -> str:
    """Without the unit's name."""
    return (words.mean if about(plan).adaptive else words.short)(plan.cost, plan.unit)


def success(plan: Plan) -> str:
    """No figure here is known to six places, and none is certain."""
    return words.percent(min(int(plan.expected.success * 1e4 + 1e-9) / 1e4, 0.9999))


def problem(plan: Plan) -> Facts:
    """What was understood, so that a wrong bit order shows before anything is spent."""
    for name, value in (plan.problem or {}).items():
        if not (plan.state and name in ("overlap", "mean_energy")):
            yield _LABELS.get(name, name.replace("_", " ")), _plainly(value)
    yield from start_state(plan.state)
    if scale := plan.energy:
        window = words.interval(scale.window, words.places(scale.resolution))
        yield "energies", f"{window} in steps of {scale.resolution:.3g}, at time {scale.time:.6g}"
        if scale.qubits_removed:
            yield "symmetry", f"removes {words.counted(scale.qubits_removed, 'qubit')}"
        if scale.trotter_steps:
            steps = words.counted(scale.trotter_steps, "step")
            yield "Trotter", f"{steps} of order {scale.trotter_order}, bias {scale.bias:.2g}"


def start_state(state: StartState | None) -> Facts:
    if state is None:
        return
    bound = "at least " if state.source == "given" else ""
    yield "overlap", f"{bound}{state.overlap:.4g} with the {state.level} level ({state.source})"
    if state.mean_energy is not None:
        yield "mean energy", f"{state.mean_energy:.8g}, of the start state"


def schedule(plan: Plan) -> Columns:
    """A row for each bit."""
    adaptive = about(plan).adaptive
    columns = {
        "bit": [str(k) for k in range(1, plan.bits + 1)],
        **machines.choices(plan),
        "noise q": [f"{q:.4g}" for q in plan.q],
        "per shot": [words.short(price, plan.unit) for price in plan.per_shot],
        "mean shots" if adaptive else "shots": [f"{n:,}" for n in plan.shots],
    }
    # Rounded means would not add up to the spend, nor would shots at other powers than a bit's own.
    if not adaptive and all(circuit.power.bit_count() == 1 for circuit in plan.circuits):
        priced = zip(plan.shots, plan.per_shot, strict=True)
        columns["cost"] = [words.short(shots * price, plan.unit) for shots, price in priced]
    if plan.circuits:
        columns |= {"2q gates": _sizes(plan, "two_qubit_gates"), "depth": _sizes(plan, "depth")}
    return columns


def _sizes(plan: Plan, size: str) -> list[str]:
    """For each bit, the largest of its circuits. A tilde marks an estimate."""
    largest = {
        each.power.bit_length(): each for each in sorted(plan.circuits, key=attrgetter(size))
    }
    found = [largest.get(k) for k in range(1, plan.bits + 1)]
    return [f"{'~' * each.estimated}{getattr(each, size):,}" if each else "" for each in found]


def span(numbers: list[int]) -> str:
    least, most = min(numbers), max(numbers)
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"


def comparison(plan: Plan) -> Columns:
    """The plan's own row first, then other schedules for the same money."""
    rows: list[tuple[str, str, Failure]] = [(plan.strategy, spend(plan), plan.failure)]
    rows += [
        (name, words.short(other.cost, plan.unit), other.failure)
        for name, other in plan.comparison.items()
        if (name, other.shots) != (plan.strategy, plan.shots)
    ]

    def chances(measure: str) -> list[str]:
        return [words.chance(getattr(row[2], measure), noisy=any(plan.q)) for row in rows]

    return {
        "within this budget": [_KNOWN_AS.get(name, name) for name, _, _ in rows],
        "cost": [cost for _, cost, _ in rows],
        "P(some bit wrong)": chances("any_bit"),
        f"P(outside 2^-{plan.bits})": chances("outside_tolerance"),
    }


def summary(plan: Plan) -> Facts:
    unit, expected = plan.unit, plan.expected
    if about(plan).adaptive:
        yield "spends", f"{spend(plan)} of {words.cost(plan.budget, unit)} on average"
    else:
        yield "spends", words.spending(plan.cost, plan.budget, unit)
    yield from machines.summary(plan.machine)
    yield "rounds", words.mean(expected.rounds)
    if plan.per_submission:
        yield "per round", f"{words.cost(plan.per_submission, unit)}, counted in the total"
    if plan.precision is not None:
        yield "precision", f"{plan.precision:g} {'in energy' if plan.energy else 'turns'}"
    if plan.target is not None:
        yield "target", f"{words.percent(plan.target)} {goal(plan)}"
    method = "a cautious bound" if expected.bound else expected.method
    yield "success", f"{success(plan)} {goal(plan)} ({method})"
    if short := plan.shortfall:
        needs = "no budget would reach the target"
        if short.budget_needed is not None:
            needs = f"the target needs {words.cost(short.budget_needed, unit)}"
        buys = words.counted(short.bits_affordable, "bit")
        yield "shortfall", f"{needs}; this budget buys {buys}"
    if advice := plan.cheapest:
        ranked = sorted(advice.expected_cost.items(), key=lambda pair: pair[1])
        yield "cheapest", f"for {words.percent(advice.success)} within 2^-{plan.bits}:"
        for name, cost in ranked:
            own = " (this plan)" if name == plan.strategy else ""
            yield "", f"{name} {words.with_unit(words.mean(cost, unit), unit)}{own}"
    yield from _circuits(plan)
    if plan.simulation:
        yield "simulation", plan.simulation.description
    yield "regime", plan.regime


def sharing(bills: Sequence[Bill]) -> Facts:
    """For each backend on which a batch's jobs share their submissions."""

    def said(cost: float, submissions: float, unit: str) -> str:
        spends = words.with_unit(words.mean(cost, unit), unit)
        return f"{spends} in {words.counted(round(submissions), 'submission')}"

    for bill in bills:
        if bill.submissions < bill.submissions_alone:
            yield (
                "as a batch",
                f"about {said(bill.cost, bill.submissions, bill.unit)} on {bill.backend}",
            )
            yield "one by one", said(bill.cost_alone, bill.submissions_alone, bill.unit)


def built(ways: Sequence[str]) -> Facts:
    if ways:
        yield "circuits", "; ".join(_BUILT.get(way, way) for way in ways)


def _circuits(plan: Plan) -> Facts:
    for place, way in enumerate(dict.fromkeys(circuit.built for circuit in plan.circuits)):
        powers = [circuit.power for circuit in plan.circuits if circuit.built == way]
        said = f"{words.counted(len(powers), 'power')} ({span(powers)}): {_BUILT.get(way, way)}"
        yield "" if place else "circuits", said


def _plainly(value: JsonValue) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}: {_plainly(item)}" for name, item in value.items())
    return ", ".join(map(_plainly, value)) if isinstance(value, list) else str(value)
