"""Plan and run jobs in this process, with no server."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from ipea.backends.base import is_hardware
from ipea.backends.catalogue import simulator
from ipea.core.amounts import as_number, exact
from ipea.core.rounds import Measured, Round
from ipea.core.seeds import fresh_seed
from ipea.documents.plan import Plan
from ipea.documents.result import Iteration, Run
from ipea.engine.plan import chart, preview
from ipea.engine.prepare import Experiment
from ipea.engine.result import conclude
from ipea.engine.rounds import next_round, vote
from ipea.errors import InputError
from ipea.problems.objects import to_plain
from ipea.spec.job import JobSpec, PlanSpec


def plan(job: Mapping[str, Any], *, curve: bool = False) -> Plan:
    """What a job would cost and how often it would be right. `curve` adds failure by budget."""
    spec = PlanSpec.read(to_plain(job))
    return preview(spec, _experiment(spec), curve=curve)


def run(job: Mapping[str, Any], *, on_round: Callable[[Iteration], None] | None = None) -> Run:
    """Run a job on a simulator. With a `seed`, it gives what the service would give."""
    spec = JobSpec.read(to_plain(job))
    seed = fresh_seed() if spec.seed is None else spec.seed
    experiment = _experiment(spec)
    course = chart(spec, experiment)
    task, budget, spent = course.task, exact(spec.budget), Fraction(0)
    measured: list[Measured] = []
    iterations: list[Iteration] = []
    while isinstance(asked := next_round(course, seed, measured, budget - spent), Round):
        ones = experiment.simulate(asked, task.q[asked.k - 1], seed, len(measured))
        cost = task.price(asked.k, asked.shots)
        spent += cost
        measured.append(Measured(asked.k, asked.feedback, asked.shots, ones))
        iterations.append(
            Iteration(
                k=asked.k,
                shots=asked.shots,
                ones=ones,
                feedback=asked.feedback,
                bit=vote(course, seed, measured),
                cost=as_number(cost),
            )
        )
        if on_round is not None:
            on_round(iterations[-1])
    assert asked is not None, "a simulator bills what was planned, so the money cannot run out"
    return Run(
        seed=seed,
        plan=course.plan,
        spent=as_number(spent),
        iterations=iterations,
        result=conclude(course.plan, experiment, measured, asked),
    )


def _experiment(spec: PlanSpec) -> Experiment:
    if is_hardware(spec.backend):
        rehearsal = spec.backend.replace("ibm_", "fake_", 1)
        message = f"hardware needs the service and its ledger; submit the job, or use {rehearsal}"
        raise InputError("backend", message)
    return Experiment.of(spec, simulator(spec.backend))
