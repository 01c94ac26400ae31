"""A plan as a table."""

import math
from collections.abc import Iterator, Sequence

from pydantic import JsonValue
from rich.console import RenderableType
from rich.text import Text

from app.cli.terminal import Cell, console, facts, sections, table, text
from app.cli.views import words
from ipea.documents.plan import Failure, Plan

_BAR = 24
_LABELS = {"qubits_in_1": "qubits set to 1"}
_KNOWN_AS = {"kkt": "kkt (the paper)"}


def plan(plan: Plan) -> RenderableType:
    title = f"{words.counted(plan.bits, 'bit')} on {plan.backend}, {plan.strategy} strategy"
    return sections(
        text((title, "bold")),
        facts(_problem(plan)),
        _schedule(plan),
        _comparison(plan),
        facts(_summary(plan)),
        words.warnings(plan.warnings),
    )


def _is_adaptive(plan: Plan) -> bool:
    return plan.strategy in ("sequential", "bayesian")


def _problem(plan: Plan) -> Iterator[tuple[str, Cell]]:
    """What was understood, so that a wrong bit order shows before anything is spent."""
    for name, value in (plan.problem or {}).items():
        yield _LABELS.get(name, name.replace("_", " ")), _plainly(value)
    if scale := plan.energy:
        window = words.interval(scale.window, words.places(scale.resolution))
        yield "energies", f"{window} in steps of {scale.resolution:.3g}, at time {scale.time:.6g}"
        if scale.trotter_steps:
            steps = words.counted(scale.trotter_steps, "step")
            yield "Trotter", f"{steps} of order {scale.trotter_order}, bias {scale.bias:.2g}"


def _plainly(value: JsonValue) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}: {_plainly(item)}" for name, item in value.items())
    return ", ".join(map(_plainly, value)) if isinstance(value, list) else str(value)


def _schedule(plan: Plan) -> RenderableType:
    columns: dict[str, Sequence[Cell]] = {
        ">bit": [str(k) for k in range(1, plan.bits + 1)],
        ">noise q": [f"{q:.4g}" for q in plan.q],
        ">per shot": [words.amount(price) for price in plan.per_shot],
        ">mean shots" if _is_adaptive(plan) else ">shots": [f"{n:,}" for n in plan.shots],
    }
    # Rounded means would not add up to the mean spend.
    if not _is_adaptive(plan):
        priced = zip(plan.shots, plan.per_shot, strict=True)
        columns[">cost"] = [words.amount(shots * price) for shots, price in priced]
    most = max(*plan.shots, 1)
    stroke = "#" if console().options.ascii_only else "━"
    columns["~"] = [text((stroke * math.ceil(_BAR * n / most), "cyan")) for n in plan.shots]
    return table(list(columns), zip(*columns.values(), strict=True))


def _comparison(plan: Plan) -> RenderableType:
    def row(name: str, cost: str, failure: Failure, style: str = "") -> list[Text]:
        both = (failure.any_bit, failure.outside_tolerance)
        chances = [words.chance(chance, noisy=any(plan.q)) for chance in both]
        return [text((cell, style)) for cell in (_KNOWN_AS.get(name, name), cost, *chances)]

    own_cost = words.mean(plan.cost) if _is_adaptive(plan) else words.amount(plan.cost)
    others = [
        row(name, words.amount(other.cost), other.failure)
        for name, other in plan.comparison.items()
        if (name, other.shots) != (plan.strategy, plan.shots)
    ]
    columns = ["within this budget", ">cost", ">P(some bit wrong)", f">P(outside 2^-{plan.bits})"]
    return table(columns, [row(plan.strategy, own_cost, plan.failure, "bold"), *others])


def _summary(plan: Plan) -> Iterator[tuple[str, Cell]]:
    unit, expected = words.unit(plan.unit), plan.expected
    if _is_adaptive(plan):
        spend = f"{words.mean(expected.cost)} of {words.amount(plan.budget)} {unit} on average"
        yield "spends", f"{spend}, in {words.mean(expected.rounds)} rounds ({expected.method})"
    else:
        yield "spends", words.spending(plan.cost, plan.budget, plan.unit)
    if plan.per_submission:
        yield "per round", f"{words.amount(plan.per_submission)} {unit}, counted in the total"
    if plan.target is not None:
        near = _is_adaptive(plan) or plan.strategy == "tolerance" or not any(plan.q)
        goal = f"within 2^-{plan.bits}" if near else "every bit right"
        yield "target", f"{words.percent(plan.target)} {goal}"
    if short := plan.shortfall:
        needs = "no budget would reach the target"
        if short.budget_needed is not None:
            needs = f"the target needs {words.amount(short.budget_needed)} {unit}"
        yield (
            "shortfall",
            f"{needs}; this budget buys {words.counted(short.bits_affordable, 'bit')}",
        )
    if advice := plan.cheapest:
        ranked = sorted(advice.expected_cost.items(), key=lambda pair: pair[1])
        costs = ", ".join(f"{name} {words.mean(cost)}" for name, cost in ranked)
        yield "cheapest", f"{costs}, for {words.percent(advice.success)} within 2^-{plan.bits}"
    yield "regime", plan.regime
