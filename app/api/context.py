"""What routes work with: the service's parts, and the caller's project."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, TypeVar

from anyio import to_thread
from fastapi import Depends, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel
from starlette.types import Receive

from app.api.errors import Unauthorized
from app.api.job_cache import JobCache
from app.api.planners import Planners
from app.settings import Settings
from app.store import projects
from app.store.database import Database

T = TypeVar("T")


@dataclass
class Service:
    """`wake` tells workers that so many jobs are due. It never blocks or raises.

    Without `planners`, reading and planning are done in this process, and nothing limits them.
    """

    settings: Settings
    database: Database
    wake: Callable[[int], None]
    keys_required: bool
    planners: Planners | None = None
    stopping: bool = False
    jobs: JobCache = field(default_factory=JobCache)

    async def read(self, query: Callable[..., T], *arguments: Any) -> T:
        """Run `query(connection, *arguments)` off the event loop."""

        def run() -> T:
            with self.database.read() as connection:
                return query(connection, *arguments)

        return await to_thread.run_sync(run)


@dataclass(frozen=True)
class Caller:
    service: Service
    receive: Receive
    project: str
    key_id: str | None = None
    operator: bool = False

    async def compute(self, work: Callable[..., T], *arguments: Any) -> T:
        """`work(*arguments)` in a runner, once the request's body has been received.

        It may be ended, started again or shared, so it must be a pure function of a module.
        """
        if (planners := self.service.planners) is None:
            return await to_thread.run_sync(work, *arguments)
        result: T = await planners.run(self.project, work, arguments, self._until_gone)
        return result

    async def _until_gone(self) -> None:
        while (await self.receive())["type"] != "http.disconnect":
            pass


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
        return Caller(service, request.receive, projects.LOCAL, operator=True)
    holder = await service.read(projects.holder_of, key) if key else None
    if holder is None:
        raise Unauthorized(given=bool(key))
    return Caller(service, request.receive, *holder)


CallerOf = Annotated[Caller, Depends(_identify)]


def reply(document: BaseModel, status: int = 200, **headers: str) -> Response:
    """Serialised once; returning the model would have FastAPI validate it again."""
    return Response(document.model_dump_json(), status, headers, "application/json")
