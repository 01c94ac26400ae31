"""Finding a job or a batch by the start of its id, which is what the dashboard shows."""

from typing import Annotated

from fastapi import APIRouter, Query

from app.api.context import CallerOf
from app.api.errors import documented
from app.store import ids
from ipea.documents.service import Ids

router = APIRouter(prefix="/v1", tags=["jobs"], responses=documented(401, 403, 422, 503))


@router.get("/ids")
async def find_ids(
    caller: CallerOf,
    prefix: Annotated[str, Query(pattern="^[0-9a-f]{1,20}$", description="The start of an id.")],
) -> Ids:
    """The ids of the project's jobs and batches that start with `prefix`."""
    return Ids(items=await caller.service.read(ids.starting_with, caller.project, prefix))
