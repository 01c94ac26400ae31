"""What routes work with: the service's parts, and the caller's project."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel

from app.api.errors import Unauthorized
from app.api.job_cache import JobCache
from app.settings import Settings
from app.store import projects
from app.store.database import Database

T = TypeVar("T")


@dataclass
class Service:
    """`wake` tells workers that so many jobs are due. It never blocks or raises."""

    settings: Settings
    database: Database
    wake: Callable[[int], None]
    keys_required: bool
    stopping: bool = False
    jobs: JobCache = field(default_factory=JobCache)
    # Planning holds the interpreter, so few may do it at once, and polls keep their own threads.
    _planners: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(4))

    async def read(self, query: Callable[..., T], *arguments: Any) -> T:
        """Run `query(connection, *arguments)` off the event loop."""

        def run() -> T:
            with self.database.read() as connection:
                return query(connection, *arguments)

        return await to_thread.run_sync(run)

    async def compute(self, work: Callable[..., T], *arguments: Any) -> T:
        return await to_thread.run_sync(work, *arguments, limiter=self._planners)


@dataclass(frozen=True)
class Caller:
    service: Service
    project: str
    key_id: str | None = None
    operator: bool = False


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


_bearer = HTTPBearer(auto_error=False, description="An API key from `ipea keys create`.")


async def _identify(
    request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> Caller:
    service = service_of(request)
    key = bearer.credentials if bearer else request.headers.get("x-api-key")
    if not key and not service.keys_required:
        # Only this machine's own programs get here, and they could read the database itself.
        return Caller(service, projects.LOCAL, operator=True)
    holder = await service.read(projects.holder_of, key) if key else None
    if holder is None:
        raise Unauthorized(given=bool(key))
    return Caller(service, *holder)


CallerOf = Annotated[Caller, Depends(_identify)]


def reply(document: BaseModel, status: int = 200, **headers: str) -> Response:
    """Serialised once; returning the model would have FastAPI validate it again."""
    return Response(document.model_dump_json(), status, headers, "application/json")
