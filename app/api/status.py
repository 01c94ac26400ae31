"""Routes about the service itself."""

import logging

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST

from app.api.context import CallerOf, service_of
from app.api.errors import documented, problem
from app.backends import hardware_names
from app.store import clocks, monitoring, projects
from ipea.backends import catalogue
from ipea.backends.base import ProviderError
from ipea.documents.service import Backends, Project, Strategies
from ipea.strategies.registry import strategies

log = logging.getLogger(__name__)

router = APIRouter(tags=["service"])
_GUARDED = documented(401, 403, 503)
# A worker records a heartbeat every two seconds, so this allows for a few to be late.
_LEAST_SILENCE_SECONDS = 6


@router.get("/v1/backends", responses=_GUARDED)
def list_backends(caller: CallerOf) -> Backends:
    """The simulators, and the hardware that this project may use."""
    with caller.service.database.read() as connection:
        granted = projects.has_hardware(connection, caller.project)
    try:
        names = hardware_names(caller.service.settings) if granted else []
    except ProviderError as error:
        log.warning("hardware could not be listed: %s", error)
        names = []
    return Backends(items=[catalogue.describe(n) for n in [*catalogue.unpaid_names(), *names]])


@router.get("/v1/strategies", responses=_GUARDED)
def list_strategies(_: CallerOf) -> Strategies:
    """The strategies that a job may name, each in its own words."""
    return Strategies(items=[strategy.info() for strategy in strategies()])


@router.get("/v1/project", responses=_GUARDED)
async def get_project(caller: CallerOf) -> Project:
    """The caller's project, its caps, and how much of them is committed."""
    return await caller.service.read(projects.describe, caller.project)


@router.get("/healthz")
async def healthz() -> dict[str, str]:
    """The API is up."""
    return {"status": "ok"}


@router.get("/readyz", response_model=dict[str, str], responses=documented(503))
async def readyz(request: Request) -> Response | dict[str, str]:
    """The database takes writes, a worker has lately heard from the queue, and plans are made."""
    service = service_of(request)
    await service.read(monitoring.require_writable)
    allowed = max(_LEAST_SILENCE_SECONDS, service.settings.lease_seconds * 0.75)
    if await service.read(clocks.seconds_since_heartbeat) > allowed:
        detail = "No worker is taking steps. Start `ipea worker`, and check the broker."
        return problem(503, "no_worker", detail)
    if service.planners and not await service.planners.answer():
        return problem(503, "no_planner", "Requests are not being read promptly; see the log.")
    return {"status": "ok"}


@router.get("/metrics", response_class=Response, responses=_GUARDED)
def metrics(caller: CallerOf, request: Request) -> Response:
    """Prometheus metrics for the caller's project or, with an operator's key, the whole service."""
    kept = request.app.state.metrics
    text = kept.of_service() if caller.operator else kept.of_project(caller.project)
    return Response(text, media_type=CONTENT_TYPE_LATEST)
