"""A job's rounds in this process, from a checkpoint to the result."""

from collections.abc import Callable
from fractions import Fraction

from ipea.backends.base import Backend
from ipea.core.amounts import as_number, exact
from ipea.core.rounds import History, Measured, Round, Verdict
from ipea.documents.result import Iteration, Run
from ipea.engine.checkpoint import Checkpoint
from ipea.engine.prepare import Experiment
from ipea.engine.result import conclude
from ipea.engine.rounds import iterations, next_round
from ipea.errors import Interrupted
from ipea.spec.job import JobSpec

TO_RESUME = "To go on from them, call ipea.run as before, with this error as `resume`."


class Running:
    """Keeps the counts and the spending, as the ledger does for a job on the service."""

    def __init__(self, spec: JobSpec, backend: Backend, start: Checkpoint) -> None:
        self._spec, self._start, self._course = spec, start, start.course
        self.experiment = Experiment.of(spec, backend, start.course.plan)
        # A job that is resumed may have been given more.
        self._budget = exact(spec.budget or start.course.plan.budget)
        self._rounds: list[Measured] = []
        self._record: list[Iteration] = []
        self._spent, self._missing = Fraction(0), start.missing
        for measured in start.rounds:
            self._book(measured)

    def simulate(self, asked: Round) -> Measured:
        index = len(self._rounds)
        return self.experiment.simulate(asked, self._course.task, self._start.seed, index)

    def to_the_end(
        self, measure: Callable[[Round], Measured], on_round: Callable[[Iteration], None] | None
    ) -> Run:
        while isinstance(step := next_round(self._course, self._history()), tuple):
            measured = measure(step)
            self._missing += sum(c.shots for c in step) - sum(c.shots for c in measured)
            for iteration in self._book(measured):
                if on_round is not None:
                    on_round(iteration)
        if step is None:
            raise self.interrupted("What is left of the budget cannot pay for the rest; raise it")
        return self._finished(step)

    def checkpoint(self) -> str:
        so_far = {"rounds": tuple(self._rounds), "missing": self._missing}
        return self._start.model_copy(update=so_far).model_dump_json()

    def interrupted(self, cause: str) -> Interrupted:
        message = (
            f"{cause.rstrip('.')}. The counts so far are kept (rounds: {len(self._rounds)}). "
            f"{TO_RESUME}"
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

    def _finished(self, verdict: Verdict) -> Run:
        counts = self._history().counts
        return Run(
            seed=self._start.seed,
            name=self._spec.name,
            metadata=self._spec.metadata,
            plan=self._course.plan,
            spent=as_number(self._spent),
            iterations=self._record,
            result=conclude(self._course, self.experiment, counts, verdict, self._missing),
        )
