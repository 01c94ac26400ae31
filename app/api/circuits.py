"""Routes for circuits as OpenQASM 3."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.api import admission, bodies
from app.api.bodies import takes
from app.api.context import CallerOf, reply
from app.api.errors import documented
from app.api.parameters import Id
from app.api.terms import Terms
from app.store import views
from app.store.refusals import Conflict
from ipea.documents.circuits import Circuits
from ipea.engine.encoding import as_accepted
from ipea.engine.export import of_spec
from ipea.engine.plan import plan_job
from ipea.spec.job import JobSpec

router = APIRouter(prefix="/v1", tags=["circuits"], responses=documented(401, 403, 422, 503))

Power = Annotated[int | None, Query(ge=1, description="Only the circuits of this power.")]


@router.post(
    "/plans/circuits",
    response_model=Circuits,
    responses=documented(400, 413),
    openapi_extra=takes(JobSpec),
)
async def plan_circuits(caller: CallerOf, request: Request, power: Power = None) -> Response:
    """One circuit for each power in a job's plan. Spends and stores nothing."""
    body = await bodies.receive(request)
    return reply(await caller.compute(_planned, await admission.terms_of(caller), body, power))


@router.get("/jobs/{job_id}/circuits", response_model=Circuits, responses=documented(404, 409))
async def job_circuits(caller: CallerOf, job_id: Id, power: Power = None) -> Response:
    """The circuits that a job has run or, before any has, those of its plan."""
    _, job = await caller.service.read(views.job, caller.project, job_id)
    if job.plan is None:
        message = "the job has not been planned yet; ask again once it has started"
        raise Conflict("id", message, code="not_planned")
    spec = await caller.service.read(views.job_spec, caller.project, job_id)
    return reply(await caller.compute(of_spec, spec, job.plan, job.iterations, power))


def _planned(terms: Terms, body: bytes, power: int | None) -> Circuits:
    spec = as_accepted(JobSpec.read(given := bodies.parse(body)))
    return of_spec(given, plan_job(spec, terms.backend(spec.backend)).plan, [], power)
