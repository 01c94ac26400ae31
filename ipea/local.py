"""Plan and run jobs in this process, with no server."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from ipea.backends import catalogue
from ipea.backends.base import Backend
from ipea.core.amounts import as_number, exact
from ipea.core.qiskit_loader import load_qiskit
from ipea.core.rounds import History, Measured, Round, Verdict
from ipea.core.seeds import fresh_seed
from ipea.documents.circuits import CircuitText
from ipea.documents.plan import Plan
from ipea.documents.result import Iteration, Run
from ipea.engine import export
from ipea.engine.checkpoint import Checkpoint, digest
from ipea.engine.plan import chart, preview
from ipea.engine.prepare import Experiment
from ipea.engine.result import conclude
from ipea.engine.rounds import iterations, next_round
from ipea.errors import InputError, Interrupted
from ipea.problems import read_problem
from ipea.problems.objects import to_plain
from ipea.spec.job import JobSpec, PlanSpec

if TYPE_CHECKING:
    from ipea.backends.sampler import Sampled

_TO_RESUME = "To go on from them, call ipea.run as before, with this error as `resume`."


def plan(
    job: Mapping[str, Any], *, curve: bool = False, sampler: Any = None, device: Any = None
) -> Plan:
    """What a job would cost and how often it would be right. `curve` adds failure by budget.

    With a `sampler` or a `device`, it is the plan that `run` would follow on them.
    """
    spec = PlanSpec.read(to_plain(job))
    return preview(spec, _sampled(sampler, device) or catalogue.unpaid(spec.backend), curve=curve)


def run(
    job: Mapping[str, Any],
    *,
    on_round: Callable[[Iteration], None] | None = None,
    sampler: Any = None,
    device: Any = None,
    resume: Interrupted | str | None = None,
) -> Run:
    """Run a job. On a simulator with a `seed`, it gives what the service would give.

    `on_round` is called with each circuit's counts, as its round ends. A Qiskit `sampler`, a
    `BackendV2` as `device`, or both take the place of the job's backend. If such a run stops
    part-way it raises `Interrupted`: give that, or its `checkpoint`, as `resume` to go on.
    """
    spec, own = JobSpec.read(to_plain(job)), _sampled(sampler, device)
    backend = own or catalogue.simulator(spec.backend)
    if resume is None:
        seed = fresh_seed() if spec.seed is None else spec.seed
        start = Checkpoint(problem=digest(spec), seed=seed, course=chart(spec, backend))
    else:
        start = Checkpoint.read(getattr(resume, "checkpoint", resume), spec)
        if own is None and start.course.plan.backend != backend.name:
            message = (
                f"is of a run on your own machine, and {backend.name} would simulate the rest; "
                "give its sampler or device again"
            )
            raise InputError("resume", message)
    running = _Running(spec, backend, start)
    if own is None:
        return running.to_the_end(running.simulate, on_round)
    oracle = running.experiment.oracle
    assert oracle is not None
    try:
        return running.to_the_end(lambda asked: own.measure(oracle, asked), on_round)
    except Interrupted:
        raise
    except KeyboardInterrupt as error:
        vars(error)["checkpoint"] = running.checkpoint()
        error.add_note(f"The counts so far are kept. {_TO_RESUME}")
        raise
    except Exception as error:
        raise running.interrupted(f"{type(error).__name__}: {error}") from error


def export_circuits(
    job: Mapping[str, Any], run: Run | None = None, *, power: int | None = None
) -> list[CircuitText]:
    """As OpenQASM 3, the circuits of `run`, or one for each power in the job's plan."""
    given = to_plain(job)
    if run is None:
        spec = JobSpec.read(given)
        planned = chart(spec, catalogue.unpaid(spec.backend)).plan
        return export.of_spec(given, planned, [], power).items
    if read_problem(JobSpec.read(given).problem, run.plan.bits).echo != run.plan.problem:
        raise InputError("run", "is of another problem; give the job that it was run from")
    return export.of_spec(given, run.plan, run.iterations, power).items


class _Running:
    def __init__(self, spec: JobSpec, backend: Backend, start: Checkpoint) -> None:
        self._spec, self._start, self._course = spec, start, start.course
        self.experiment = Experiment.of(spec, backend, start.course.plan)
        # A job that is resumed may have been given more.
        self._budget = exact(spec.budget or start.course.plan.budget)
        self._rounds: list[Measured] = []
        self._record: list[Iteration] = []
        self._spent = Fraction(0)
        for measured in start.rounds:
            self._book(measured)

    def simulate(self, asked: Round) -> Measured:
        index = len(self._rounds)
        return self.experiment.simulate(asked, self._course.task, self._start.seed, index)

    def to_the_end(
        self, measure: Callable[[Round], Measured], on_round: Callable[[Iteration], None] | None
    ) -> Run:
        missing = 0
        while isinstance(step := next_round(self._course, self._history()), tuple):
            measured = measure(step)
            missing += sum(c.shots for c in step) - sum(c.shots for c in measured)
            for iteration in self._book(measured):
                if on_round is not None:
                    on_round(iteration)
        if step is None:
            raise self.interrupted("What is left of the budget cannot pay for the rest; raise it")
        return self._finished(step, missing)

    def checkpoint(self) -> str:
        return self._start.model_copy(update={"rounds": tuple(self._rounds)}).model_dump_json()

    def interrupted(self, cause: str) -> Interrupted:
        message = (
            f"{cause.rstrip('.')}. The counts so far are kept (rounds: {len(self._rounds)}). "
            f"{_TO_RESUME}"
        )
        return Interrupted(message, self.checkpoint(), self._record)

    def _history(self) -> History:
        left = max(self._budget - self._spent, Fraction(0))
        return History(self._start.seed, tuple(self._rounds), left)

    def _book(self, measured: Measured) -> list[Iteration]:
        cost = self._course.task.price(measured)
        self._rounds.append(measured)
        self._spent += cost
        latest = iterations(self._course, self._start.seed, self._rounds, cost)
        self._record += latest
        return latest

    def _finished(self, verdict: Verdict, missing: int) -> Run:
        counts = self._history().counts
        return Run(
            seed=self._start.seed,
            name=self._spec.name,
            metadata=self._spec.metadata,
            plan=self._course.plan,
            spent=as_number(self._spent),
            iterations=self._record,
            result=conclude(self._course, self.experiment, counts, verdict, missing),
        )


def _sampled(sampler: Any, device: Any) -> "Sampled | None":
    if sampler is None and device is None:
        return None
    load_qiskit()
    from ipea.backends.sampler import Sampled

    return Sampled(sampler, device)
