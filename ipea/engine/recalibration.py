"""A device that is calibrated again while a job runs: its rounds may move to other qubits."""

from collections.abc import Sequence
from dataclasses import replace

from ipea.core.rounds import Counts, Round
from ipea.documents.base import Notice
from ipea.engine.course import Course
from ipea.engine.prepare import Experiment
from ipea.spec.job import JobSpec

# A smaller change in the contrast 1 - q is well within what a calibration can tell.
_SLIGHT = 0.02


def recalibrated(
    spec: JobSpec, course: Course, experiment: Experiment, counts: Sequence[Counts], asked: Round
) -> Course | None:
    """The course with the q of the qubits that `asked` will run on, if that is not its own.

    A bit whose vote is over keeps the q that it ran under. One that runs under both has the worse.
    """
    task, encoding = course.task, experiment.encoding
    if spec.noise is not None or encoding is None:
        return None

    def present(k: int) -> float:
        return experiment.backend.compile(encoding, 1 << (k - 1)).q or 0.0

    running, run = {circuit.k for circuit in asked}, {each.k for each in counts}

    def revised(k: int) -> float:
        if k not in run:
            return present(k)
        over = course.strategy.votes and k not in running
        return task.q[k - 1] if over else max(task.q[k - 1], present(k))

    if all(abs(revised(k) - task.q[k - 1]) <= _SLIGHT * (1 - task.q[k - 1]) for k in running):
        return None
    q = tuple(revised(k) for k in range(1, task.bits + 1))
    return course.model_copy(update={"task": replace(task, q=q)})


def warnings(course: Course) -> list[Notice]:
    planned, met = course.plan.q, course.task.q
    if tuple(planned) == met:
        return []
    k = max(range(len(met)), key=lambda index: abs(met[index] - planned[index])) + 1
    message = (
        f"The device was calibrated again while the job ran: for bit {k}, q went from "
        f"{planned[k - 1]:.3g} to {met[k - 1]:.3g}. The interval allows for it; the plan's "
        "probabilities do not."
    )
    return [Notice(code="recalibrated", message=message)]
