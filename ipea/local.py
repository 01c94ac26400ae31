"""Plan and run jobs in this process, with no server."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from ipea.backends import catalogue
from ipea.core.qiskit_loader import load_qiskit
from ipea.core.seeds import fresh_seed
from ipea.documents.circuits import CircuitText
from ipea.documents.plan import Plan
from ipea.documents.result import Iteration, Run
from ipea.engine import export
from ipea.engine.checkpoint import Checkpoint, digest
from ipea.engine.plan import chart, preview
from ipea.engine.running import TO_RESUME, Running
from ipea.errors import InputError, Interrupted
from ipea.problems import read_problem
from ipea.problems.objects import to_plain
from ipea.spec.job import JobSpec, PlanSpec

if TYPE_CHECKING:
    from ipea.backends.sampler import Sampled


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
    running = Running(spec, backend, start)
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
        error.add_note(f"The counts so far are kept. {TO_RESUME}")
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


def _sampled(sampler: Any, device: Any) -> "Sampled | None":
    if sampler is None and device is None:
        return None
    load_qiskit()
    from ipea.backends.sampler import Sampled

    return Sampled(sampler, device)
