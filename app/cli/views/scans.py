"""The plans or the runs of a file of many jobs: a row for each, and the totals."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rich.console import RenderableType

from app.cli.terminal import Cell, columns, facts, sections, text
from app.cli.views import marks
from ipea.display import plans, results, words
from ipea.documents.base import Amount, Notice
from ipea.documents.job import Bill
from ipea.documents.plan import Plan
from ipea.documents.result import Run

Jobs = Sequence[Mapping[str, Any]]


def planned(
    name: str | None, jobs: Jobs, found: Sequence[Plan], bills: Sequence[Bill]
) -> RenderableType:
    own = {
        "strategy": [plan.strategy for plan in found],
        "bits": [str(plan.bits) for plan in found],
        "rounds": [words.mean(plan.expected.rounds) for plan in found],
        "cost": [plans.spend(plan) for plan in found],
        "success": [plans.success(plan) for plan in found],
    }
    totals = list(plans.sharing(bills))
    # Where the shared bills cover every job, sums of the jobs' own figures would only repeat them.
    if not all(bill.submissions < bill.submissions_alone for bill in bills):
        rounds = words.mean(sum(plan.expected.rounds for plan in found))
        totals[:0] = [("spends", _spend(found)), ("rounds", rounds)]
    totals.append(("budgets", _total([(plan.budget, plan.unit) for plan in found])))
    labels = [results.label(job.get("name"), job.get("metadata") or {}) for job in jobs]
    warnings = {index: plan.warnings for index, plan in enumerate(found)}
    return _scan(name, {"job": labels, **own}, totals, warnings)


def ran(name: str | None, by_index: Mapping[int, Run]) -> RenderableType:
    runs = list(by_index.values())
    answers = [results.headline(run.result) for run in runs]
    quantity = " or ".join(sorted({name for name, _ in answers}))
    confidence = min(run.result.confidence for run in runs)
    own = {
        "job": [results.label(run.name, run.metadata) or _formula(run) for run in runs],
        quantity: [estimate.with_unit for _, estimate in answers],
        f"{words.percent(confidence)} interval": [e.interval for _, e in answers],
        "spent": [words.mean(run.spent, run.plan.unit) for run in runs],
    }
    totals = [("spent", _total([(run.spent, run.plan.unit) for run in runs]))]
    return _scan(name, own, totals, {at: run.result.warnings for at, run in by_index.items()})


def _formula(run: Run) -> str:
    return (run.result.molecule and run.result.molecule.formula) or ""


def _scan(
    name: str | None,
    own: Mapping[str, Sequence[Cell]],
    totals: Sequence[tuple[str, str]],
    warnings: Mapping[int, Sequence[Notice]],
) -> RenderableType:
    shown = {"index": [str(index) for index in warnings], **own}
    if not any(shown["job"]):
        del shown["job"]
    return sections(
        text((name or "Batch", "bold"), (f"  {words.counted(len(warnings), 'job')}", "dim")),
        columns(shown, left=["job", "strategy"]),
        facts(totals),
        marks.warnings(_gathered(warnings)),
    )


def _spend(found: Sequence[Plan]) -> str:
    costs = [(plan.cost, plan.unit) for plan in found]
    if any(plans.about(plan).adaptive for plan in found):
        return f"{_total(costs, words.mean)} on average"
    return _total(costs)


def _total(
    amounts: Sequence[tuple[Amount, str]], figure: Callable[[Amount, str], str] = words.amount
) -> str:
    units = dict.fromkeys(unit for _, unit in amounts)
    sums = {unit: sum(amount for amount, own in amounts if own == unit) for unit in units}
    return ", ".join(words.with_unit(figure(total, unit), unit) for unit, total in sums.items())


def _gathered(warnings: Mapping[int, Sequence[Notice]]) -> list[Notice]:
    """Each kind of warning once, in the words of the first job that has it."""
    first: dict[str, tuple[int, Notice]] = {}
    for index, notices in warnings.items():
        for notice in notices:
            first.setdefault(notice.code, (index, notice))
    having = Counter(
        code for notices in warnings.values() for code in {each.code for each in notices}
    )
    gathered = []
    for code, (index, notice) in first.items():
        others = f", and {having[code] - 1:,} more" if having[code] > 1 else ""
        gathered.append(Notice(code=code, message=f"Job {index}{others}: {notice.message}"))
    return gathered
