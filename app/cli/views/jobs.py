"""One job, run or batch in full."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from app.cli.terminal import Cell, facts, sections, table, text
from app.cli.views import words
from ipea.documents.job import Batch, BatchSummary, Job, JobSummary, Submission
from ipea.documents.result import Iteration, Result, Run

# The most jobs of a batch that are listed with it.
SHOWN = 20


def job(job: Job) -> RenderableType:
    spent = words.spending(job.spent, job.budget, job.unit)
    if job.reserved:
        spent += f", and {words.amount(job.reserved)} reserved"
    answer = list(_answer(job.result)) if job.result else [("bits", _unfinished(job))]
    about = [
        ("id", job.id),
        ("batch", job.batch and f"{job.batch}, index {job.batch_index}"),
        ("tags", ", ".join(job.tags)),
        ("runs on", f"{job.backend}, {job.strategy} strategy, seed {job.seed}"),
        ("created", words.moment(job.created_at)),
        ("provider", _submission(job.submission) if job.submission else None),
        ("reason", job.reason),
    ]
    warned = job.result or job.plan
    return sections(
        text((job.name or "Job", "bold"), "  ") + words.status(job.status),
        facts(about),
        _votes(job.iterations),
        facts([*answer, ("spent", spent)]),
        words.warnings(warned.warnings if warned else []),
    )


def run(run: Run, name: str | None) -> RenderableType:
    plan = run.plan
    how = f"  {plan.backend}, {plan.strategy} strategy, seed {run.seed}"
    spent = words.spending(run.spent, plan.budget, plan.unit)
    return sections(
        text((name or "Run", "bold"), (how, "dim")),
        _votes(run.iterations),
        facts([*_answer(run.result), ("spent", spent)]),
        words.warnings(run.result.warnings),
    )


def batch(batch: Batch, notable: Sequence[JobSummary]) -> RenderableType:
    about: list[tuple[str, Cell]] = [
        ("id", batch.id),
        ("created", words.moment(batch.created_at)),
        ("jobs", counts(batch)),
        ("spent", batch_spend(batch)),
    ]
    rows: list[list[Cell]] = [
        [str(j.batch_index), j.id, words.status(j.status), j.name or "", outcome(j)]
        for j in notable
    ]
    more = text((f"For every job: ipea export {batch.id}", "dim"))
    return sections(
        text((batch.name or "Batch", "bold"), (f"  {words.counted(batch.size, 'job')}", "dim")),
        facts(about),
        table([">index", "id", "status", "~name", "~result"], rows) if rows else None,
        more if len(rows) < batch.size else None,
    )


def counts(batch: BatchSummary) -> Text:
    found = [text((f"{n:,} {name}", words.COLOURS[name])) for name, n in batch.counts.items() if n]
    return text(", ").join(found)


def batch_spend(batch: BatchSummary) -> str:
    spent = batch.spent_by_unit.items()
    return ", ".join(f"{words.amount(total)} {words.unit(unit)}" for unit, total in spent)


def outcome(job: JobSummary) -> Text:
    """The answer in a few words, never without its warnings; or how far the job has got."""
    if job.result is None:
        return text(job.reason or (f"{job.progress:.0%} done" if job.progress else ""))
    result = job.result
    said = f"phase {result.phase:.{_phase_places(result)}f}"
    if result.energy:
        said = f"energy {result.energy.value:.{_energy_places(result)}f}"
    codes = dict.fromkeys(notice.code for notice in result.warnings)
    return text(said, *((f", {code.replace('_', ' ')}", "yellow") for code in codes))


def arriving(bits: int, iterations: Sequence[Iteration]) -> Text:
    """The binary fraction, filling from the right."""
    voted = {i.k: i.bit for i in iterations if i.bit is not None}
    digits = [(str(voted[k]), "bold") if k in voted else ("·", "dim") for k in range(1, bits + 1)]
    return text("0.", *digits)


def _unfinished(job: Job) -> Cell:
    return "" if job.strategy == "bayesian" else arriving(job.bits, job.iterations)


def _submission(submission: Submission) -> str:
    known = submission.provider_id
    return f"tag {submission.tag}" + (f", job {known}" if known else "")


def _votes(iterations: Sequence[Iteration]) -> RenderableType | None:
    """One row for each k, as adaptive strategies take many rounds."""
    rows = []
    for k in sorted({i.k for i in iterations}, reverse=True):
        rounds = [i for i in iterations if i.k == k]
        rows.append(
            {
                ">bit": str(k),
                ">rounds": f"{len(rounds):,}",
                ">shots": f"{sum(i.shots for i in rounds):,}",
                ">ones": f"{sum(i.ones for i in rounds):,}",
                ">vote": str(rounds[-1].bit),
                ">cost": words.amount(sum(i.cost for i in rounds)),
            }
        )
    if not rows:
        return None
    columns = list(rows[0])
    if len(rows) == len(iterations):
        columns.remove(">rounds")
    if iterations[-1].bit is None:
        columns.remove(">vote")
    return table(columns, ([row[name] for name in columns] for row in rows))


def _answer(result: Result) -> Iterator[tuple[str, Cell]]:
    def estimate(value: float, bounds: tuple[float, float], digits: int) -> Text:
        within = f"  {words.percent(result.confidence)} interval {words.interval(bounds, digits)}"
        wraps = ", through 0" if bounds[0] > bounds[1] else ""
        return text((f"{value:.{digits}f}", "bold"), within, wraps)

    yield "bits", text("0.", (result.bits, "bold"))
    yield "phase", estimate(result.phase, result.interval, _phase_places(result))
    if energy := result.energy:
        yield "energy", estimate(energy.value, energy.interval, _energy_places(result))


def _phase_places(result: Result) -> int:
    return words.places(_resolution(result))


def _energy_places(result: Result) -> int:
    assert result.energy is not None
    low, high = result.energy.window
    return words.places(_resolution(result) * (high - low))


def _resolution(result: Result) -> float:
    """In turns: a tenth of the last bit, or half the interval if that is finer."""
    half_width = (result.interval[1] - result.interval[0]) % 1 / 2
    return min(2.0 ** -len(result.bits) / 10, half_width or 1)
