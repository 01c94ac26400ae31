"""Plan and run jobs in this process, with no server."""

from collections.abc import Callable, Mapping
from typing import Any

from ipea.backends.catalogue import simulator
from ipea.core.amounts import as_number, exact
from ipea.core.rounds import History
from ipea.core.seeds import fresh_seed
from ipea.documents.plan import Plan
from ipea.documents.result import Iteration, Run
from ipea.engine.plan import chart, preview
from ipea.engine.prepare import Experiment
from ipea.engine.result import conclude
from ipea.engine.rounds import iterations, next_round
from ipea.problems.objects import to_plain
from ipea.spec.job import JobSpec, PlanSpec


def plan(job: Mapping[str, Any], *, curve: bool = False) -> Plan:
    """What a job would cost and how often it would be right. `curve` adds failure by budget."""
    spec = PlanSpec.read(to_plain(job))
    return preview(spec, simulator(spec.backend), curve=curve)


def run(job: Mapping[str, Any], *, on_round: Callable[[Iteration], None] | None = None) -> Run:
    """Run a job on a simulator. With a `seed`, it gives what the service would give.

    `on_round` is called with each circuit's counts, as its round ends.
    """
    spec = JobSpec.read(to_plain(job))
    seed = fresh_seed() if spec.seed is None else spec.seed
    backend = simulator(spec.backend)
    course = chart(spec, backend)
    experiment = Experiment.of(spec, backend, course.plan)
    budget = exact(course.plan.budget)
    history, record = History(seed, (), budget), []
    while isinstance(step := next_round(course, history), tuple):
        cost = course.task.price(step)
        rounds = (
            *history.rounds,
            experiment.simulate(step, course.task, seed, len(history.rounds)),
        )
        history = History(seed, rounds, history.remaining - cost)
        for iteration in iterations(course, seed, rounds, cost):
            record.append(iteration)
            if on_round is not None:
                on_round(iteration)
    assert step is not None, "a simulator bills what was planned, so the money cannot run out"
    return Run(
        seed=seed,
        name=spec.name,
        metadata=spec.metadata,
        plan=course.plan,
        spent=as_number(budget - history.remaining),
        iterations=record,
        result=conclude(course, experiment, history.counts, step),
    )
