"""All that is free before a post: building each job's circuits, and loading those that fit."""

from dataclasses import dataclass
from typing import Any

from app.store import leases, ledger, submissions
from app.store.leases import Lease
from ipea.backends.base import (
    Order,
    Provider,
    ProviderRefused,
)
from ipea.core.tags import fresh_nonce, tag_of
from ipea.engine import sharing
from ipea.engine.course import Course
from ipea.engine.prepare import Experiment
from ipea.engine.recalibration import recalibrated
from ipea.errors import InputError
from ipea.spec.job import JobSpec
from workers.submission.claim import SubmissionClaim


@dataclass(frozen=True)
class Built:
    """A job's round, ready to send. `revised` is its course if the calibration has changed it."""

    job: Lease
    request: sharing.Request
    circuits: list[Any]
    revised: Course | None


@dataclass(frozen=True)
class Departure:
    order: Order
    built: list[Built]
    load: sharing.Load


def load(claim: SubmissionClaim, provider: Provider, aboard: list[Lease]) -> Departure | None:
    """None if none of their rounds can run."""
    built = [each for job in aboard if (each := _build(claim, provider, job))]
    if not built:
        return None
    with claim.database.read() as connection:
        unbilled = submissions.unbilled(connection, provider.instance)
    loaded = sharing.load([each.request for each in built], provider)
    built = built[: len(loaded.shares)]
    circuits = [
        circuit
        for each, share in zip(built, loaded.shares, strict=True)
        for circuit, copies in zip(each.circuits, share.copies, strict=True)
        for _ in range(copies)
    ]
    tags = (tag_of(built[0].job.id, built[0].job.rounds + 1), fresh_nonce())
    order = Order(circuits, loaded.shots, tags, loaded.limit, quota=loaded.price + unbilled)
    return Departure(order, built, loaded)


def _build(claim: SubmissionClaim, provider: Provider, job: Lease) -> Built | None:
    """None for a job whose round cannot run. It fails, and the others go without it."""
    with claim.database.read() as connection:
        spec_text, course_text = leases.texts(connection, job.seq)
        reservation = ledger.reservation(connection, job.seq, job.rounds + 1)
        settled = ledger.settlements(connection, job.seq, job.rounds)
    spec, course = (
        JobSpec.model_validate_json(spec_text),
        Course.model_validate_json(course_text or ""),
    )
    try:
        experiment = Experiment.of(spec, provider, course.plan)
        assert experiment.oracle is not None
        circuits = provider.build(experiment.oracle, reservation.asked)
        counts = [each for entry in settled for each in entry.measured]
        revised = recalibrated(spec, course, experiment, counts, reservation.asked)
    except (InputError, ProviderRefused) as error:
        with claim.changing() as (connection, jobs):
            for same in (other for other in jobs if other.seq == job.seq):
                claim.put_off(connection, same, "refused", (error.code, str(error)))
        return None
    request = sharing.Request(course.task, reservation.asked, reservation.reserved)
    return Built(job, request, circuits, revised)
