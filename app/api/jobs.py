"""Routes for plans and jobs."""

import asyncio
import time
from collections.abc import Callable
from fractions import Fraction
from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response
from sqlalchemy import Connection

from app.api import admission, bodies
from app.api.bodies import IdempotencyKey, Resolution, Resumption, takes
from app.api.context import Caller, CallerOf, reply
from app.api.errors import documented
from app.api.parameters import MAX_WAIT_SECONDS, Id, JobListing, Worded
from app.store import leases, lifecycle, resolution, views
from ipea.core.amounts import exact
from ipea.documents.job import ENDED, Job, JobSummary, Ledger, Page
from ipea.documents.plan import Plan
from ipea.documents.service import Ids
from ipea.spec.job import JobSpec, PlanSpec

router = APIRouter(prefix="/v1", tags=["jobs"], responses=documented(401, 403, 422, 503))


@router.post(
    "/plans", response_model=Plan, responses=documented(400, 413), openapi_extra=takes(PlanSpec)
)
async def plan(
    caller: CallerOf,
    request: Request,
    curve: Annotated[bool, Query(description="Add failure against budget.")] = False,
    wording: Worded = False,
) -> Response:
    """The plan for a job. Spends and stores nothing."""
    body = await bodies.receive(request)
    return reply(await admission.plan(caller, body, curve, wording))


@router.post(
    "/jobs",
    status_code=202,
    response_model=Job,
    responses=documented(400, 409, 413),
    openapi_extra=takes(JobSpec),
)
async def submit_job(caller: CallerOf, request: Request, key: IdempotencyKey = None) -> Response:
    """Plan a job and queue it."""
    body = await bodies.receive(request)
    job_id = await admission.admit_job(caller, body, key)
    return await job_reply(caller, job_id, 202, Location=f"/v1/jobs/{job_id}")


@router.get("/jobs", response_model=Page[JobSummary])
async def list_jobs(caller: CallerOf, listing: Annotated[JobListing, Query()]) -> Response:
    """The project's jobs, newest first."""
    arguments = (caller.project, listing.only, listing.cursor, listing.limit)
    return reply(await caller.service.read(views.job_page, *arguments))


@router.get(
    "/jobs/{job_id}",
    response_model=Job,
    responses={304: {"description": "Unchanged since the ETag given"}, **documented(404)},
)
async def get_job(
    caller: CallerOf,
    request: Request,
    job_id: Id,
    wait: Annotated[
        float,
        Query(ge=0, description=f"Seconds to hold until it ends; at most {MAX_WAIT_SECONDS}."),
    ] = 0,
    wording: Worded = False,
) -> Response:
    """The job. With If-None-Match, `wait` holds only until it changes."""
    known = request.headers.get("if-none-match")
    started, wait = time.monotonic(), min(wait, MAX_WAIT_SECONDS)
    while known or wait:
        version, status = await caller.service.read(views.job_state, caller.project, job_id)
        if known and _etag(version) not in known:
            break
        waited = time.monotonic() - started
        if status in ENDED or waited >= wait or caller.service.stopping:
            if known:
                return Response(status_code=304, headers={"ETag": _etag(version)})
            break
        # Short jobs are seen to end at once; long ones are not asked after too often.
        await asyncio.sleep(min(wait - waited, 0.5, 0.01 + waited / 10))
    return await job_reply(caller, job_id, wording=wording)


@router.get("/jobs/{job_id}/ledger", response_model=Ledger, responses=documented(404))
async def get_ledger(caller: CallerOf, job_id: Id) -> Response:
    """Every reservation and charge of a job."""
    return reply(await caller.service.read(views.job_ledger, caller.project, job_id))


@router.get("/jobs/{job_id}/spec", responses=documented(404))
async def get_spec(caller: CallerOf, job_id: Id) -> dict[str, Any]:
    """The job as it was accepted, with its seed. Submit it to repeat the job."""
    return await caller.service.read(views.job_spec, caller.project, job_id)


@router.post("/jobs/{job_id}/cancel", response_model=Job, responses=documented(404))
async def cancel_job(caller: CallerOf, job_id: Id) -> Response:
    """Stop a job. A round that is with the provider is cancelled there and settled first."""

    def cancel(connection: Connection, job: lifecycle.JobRow) -> None:
        lifecycle.cancel(connection, caller.project, [job])

    return await _change(caller, job_id, cancel)


@router.post(
    "/jobs/{job_id}/resume",
    response_model=Job,
    responses=documented(400, 404, 409, 413),
    openapi_extra=takes(Resumption, required=False),
)
async def resume_job(caller: CallerOf, request: Request, job_id: Id) -> Response:
    """Go on with a failed or cancelled job from its last settled round."""
    budget = Resumption.read(bodies.parse(await bodies.receive(request) or b"{}")).budget
    terms = await admission.terms_of(caller)

    def resume(connection: Connection, job: lifecycle.JobRow) -> None:
        if terms.capped and budget is not None and exact(budget) > job.budget:
            # The cap may be newer than the job.
            spec = JobSpec.model_validate_json(leases.texts(connection, job.seq)[0])
            terms.check_prices(spec, terms.backend(spec.backend))
        lifecycle.resume(connection, caller.project, [job], caller.key_id, _amount(budget))

    return await _change(caller, job_id, resume)


@router.post(
    "/jobs/{job_id}/resolve",
    response_model=Job,
    responses=documented(400, 404, 409, 413),
    openapi_extra=takes(Resolution),
)
async def resolve_job(caller: CallerOf, request: Request, job_id: Id) -> Response:
    """Say what became of a held job's open round, so that all jobs in its submission go on."""
    found = Resolution.read(bodies.parse(await bodies.receive(request)))

    def resolve() -> None:
        with caller.service.database.write() as connection:
            finding = resolution.Finding(found.tag, found.provider_id, _amount(found.seconds))
            resolution.resolve(connection, caller.project, job_id, finding)

    await to_thread.run_sync(resolve)
    caller.service.wake(1)
    return await job_reply(caller, job_id)


@router.get("/ids")
async def find_ids(
    caller: CallerOf,
    prefix: Annotated[str, Query(pattern="^[0-9a-f]{1,20}$", description="The start of an id.")],
) -> Ids:
    """The ids of the project's jobs and batches that start with `prefix`."""
    return Ids(items=await caller.service.read(views.ids_starting_with, caller.project, prefix))


async def _change(
    caller: Caller, job_id: str, change: Callable[[Connection, lifecycle.JobRow], None]
) -> Response:
    def run() -> None:
        with caller.service.database.write() as connection:
            change(connection, lifecycle.lock_job(connection, caller.project, job_id))

    await to_thread.run_sync(run)
    caller.service.wake(1)
    return await job_reply(caller, job_id)


async def job_reply(
    caller: Caller, job_id: str, status: int = 200, wording: bool = False, **headers: str
) -> Response:
    service = caller.service
    version, body = await service.read(service.jobs.read, caller.project, job_id, wording)
    return Response(body, status, {"ETag": _etag(version), **headers}, "application/json")


def _etag(version: int) -> str:
    return f'"{version}"'


def _amount(number: float | None) -> Fraction | None:
    return None if number is None else exact(number)
