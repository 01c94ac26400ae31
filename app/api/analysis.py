"""The route that turns counts taken elsewhere into a result."""

from fastapi import APIRouter, Request, Response

from app.api import bodies
from app.api.bodies import takes
from app.api.context import CallerOf, reply
from app.api.errors import documented
from ipea.analysis import result_of
from ipea.documents.result import Result
from ipea.spec.counts import AnalysisSpec

router = APIRouter(prefix="/v1", tags=["circuits"], responses=documented(401, 403, 422, 503))


@router.post(
    "/analyses",
    response_model=Result,
    responses=documented(400, 413),
    openapi_extra=takes(AnalysisSpec),
)
async def analyse(caller: CallerOf, request: Request) -> Response:
    """The phase and its interval, from counts already taken. Stores nothing."""
    return reply(await caller.compute(_analysed, await bodies.receive(request)))


def _analysed(body: bytes) -> Result:
    return result_of(AnalysisSpec.read(bodies.parse(body)))
