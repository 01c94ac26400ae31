"""From a request's body to a plan, a job or a batch. Slow, so run off the event loop."""

import functools
import logging
from collections.abc import Callable
from typing import Any

from sqlalchemy import Connection

from app.api import bodies
from app.api.context import Caller
from app.backends import backend_named, hardware_names
from app.store import intake, projects
from app.store.intake import Idempotency, NewJob
from app.store.refusals import Forbidden
from ipea.backends.base import Backend
from ipea.backends.catalogue import is_paid
from ipea.documents.plan import Plan
from ipea.engine.plan import chart, preview, screen
from ipea.engine.prepare import as_accepted
from ipea.errors import InputError
from ipea.problems import read_problem
from ipea.spec.job import JobSpec, PlanSpec

log = logging.getLogger(__name__)


def plan(caller: Caller, body: bytes, curve: bool) -> Plan:
    spec = PlanSpec.read(bodies.parse(body))
    return preview(spec, _backend(caller, spec.backend), curve=curve)


def admit_job(caller: Caller, body: bytes, key: str | None) -> str:
    given = bodies.parse(body)
    request = bodies.idempotency(key, "job", given)
    if earlier := _earlier(caller, request):
        return earlier
    spec = as_accepted(JobSpec.read(given))
    course = chart(spec, _backend(caller, spec.backend))
    job = NewJob(spec, course, key_id=caller.key_id)
    created = _store(caller, request, job.id, lambda c: intake.add_jobs(c, caller.project, [job]))
    caller.service.wake(1)
    log.info("accepted", extra={"job": created, "project": caller.project})
    return created


def admit_batch(caller: Caller, body: bytes, key: str | None) -> str:
    given = bodies.parse(body)
    request = bodies.idempotency(key, "batch", given)
    if earlier := _earlier(caller, request):
        return earlier
    batch = bodies.BatchSpec.read(given)
    jobs = [NewJob(spec, key_id=caller.key_id) for spec in _screened(caller, batch.jobs)]
    new = intake.new_id()
    created = _store(
        caller, request, new, lambda c: intake.add_batch(c, caller.project, new, batch.name, jobs)
    )
    caller.service.wake(len(jobs))
    log.info("accepted %d jobs", len(jobs), extra={"batch": created, "project": caller.project})
    return created


def _screened(caller: Caller, items: list[Any]) -> list[JobSpec]:
    """Every item read and checked, short of compiling and planning, which its first step does."""

    devices = functools.cache(lambda: hardware_names(caller.service.settings))

    @functools.cache
    def backend(name: str) -> Backend:
        found = _backend(caller, name)
        if is_paid(name) and name not in devices():
            message = f"is not a device of this account; use one of {', '.join(devices())}"
            raise InputError("backend", message, code="unknown_backend")
        return found

    specs, faults, read = [], [], set()
    for index, item in enumerate(items):
        try:
            spec = as_accepted(JobSpec.read(item))
            screen(spec, backend(spec.backend))
            if (problem := (spec.problem.model_dump_json(), spec.bits)) not in read:
                read_problem(spec.problem, spec.bits or spec.per_bit_lists.get("problem.powers", 1))
                read.add(problem)
            specs.append(spec)
        except InputError as error:
            named = error.under(f"jobs[{index}]")
            if isinstance(error, Forbidden):
                raise Forbidden(named.field, named.message, code=named.code) from None
            for fault in (named, *named.others):
                fault.details["index"], fault.others = index, ()
                faults.append(fault)
    if faults:
        faults[0].others = tuple(faults[1:])
        raise faults[0]
    return specs


def _backend(caller: Caller, name: str) -> Backend:
    backend = backend_named(name, caller.service.settings)
    if is_paid(name):
        with caller.service.database.read() as connection:
            projects.require_hardware(connection, caller.project)
    return backend


def _earlier(caller: Caller, request: Idempotency | None) -> str | None:
    if request is None:
        return None
    with caller.service.database.read() as connection:
        return intake.already_created(connection, caller.project, request)


def _store(
    caller: Caller, request: Idempotency | None, new: str, add: Callable[[Connection], None]
) -> str:
    with caller.service.database.write() as connection:
        created = intake.claim_key(connection, caller.project, request, new) if request else new
        if created == new:
            add(connection)
    return created
