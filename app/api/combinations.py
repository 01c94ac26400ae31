"""The route that adds up the energies of jobs."""

from fastapi import APIRouter, Request, Response
from sqlalchemy import Connection

from app.api import bodies
from app.api.bodies import takes
from app.api.context import CallerOf, reply
from app.api.errors import documented
from app.store import views
from ipea.combination import combination_of
from ipea.documents.combination import Combination
from ipea.spec.combination import CombinationSpec

router = APIRouter(prefix="/v1", tags=["jobs"], responses=documented(401, 403, 422, 503))


@router.post(
    "/combinations",
    response_model=Combination,
    responses=documented(400, 404, 413),
    openapi_extra=takes(CombinationSpec),
)
async def combine(caller: CallerOf, request: Request) -> Response:
    """A weighted sum of jobs' energies, such as a gap, with its interval. Stores nothing."""
    body = await bodies.receive(request)
    return reply(await caller.service.read(_combined, caller.project, body))


def _combined(connection: Connection, project: str, body: bytes) -> Combination:
    spec = CombinationSpec.read(bodies.parse(body))
    return combination_of(views.job_summaries(connection, project, spec.jobs), spec, "jobs")
