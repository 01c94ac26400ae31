"""A plan as a table."""

from collections.abc import Iterator

from pydantic import JsonValue
from rich.console import RenderableType
from rich.text import Text

from app.cli.terminal import Cell, facts, sections, table, text
from app.cli.views import words
from ipea.documents.plan import Plan

_BAR = 24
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
        yield name.replace("_", " "), _plainly(value)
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
    most = max(*plan.shots, 1)
    rows: list[list[Cell]] = [
        [
            str(k),
            f"{q:.4g}",
            words.amount(price),
            f"{shots:,}",
            words.amount(shots * price),
            text(("━" * -(-_BAR * shots // most), "cyan")),
        ]
        for k, (q, price, shots) in enumerate(
            zip(plan.q, plan.per_shot, plan.shots, strict=True), 1
        )
    ]
    shots = ">mean shots" if _is_adaptive(plan) else ">shots"
    return table([">bit", ">noise q", ">per shot", shots, ">cost", "~"], rows)


def _comparison(plan: Plan) -> RenderableType:
    own = [
        plan.strategy,
        words.mean(plan.cost) if _is_adaptive(plan) else words.amount(plan.cost),
        words.chance(plan.failure.any_bit),
        words.chance(plan.failure.outside_tolerance),
    ]
    others = [
        [
            _KNOWN_AS.get(name, name),
            words.amount(other.cost),
            words.chance(other.failure.any_bit),
            words.chance(other.failure.outside_tolerance),
        ]
        for name, other in plan.comparison.items()
        if (name, other.shots) != (plan.strategy, plan.shots)
    ]
    columns = ["within this budget", ">cost", ">P(some bit wrong)", f">P(outside 2^-{plan.bits})"]
    rows: list[list[Text] | list[str]] = [[text((cell, "bold")) for cell in own], *others]
    return table(columns, rows)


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
        near = _is_adaptive(plan) or plan.strategy == "tolerance"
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
