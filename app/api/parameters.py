"""Path and query parameters that several routes share."""

from typing import Annotated

from fastapi import Path, Query
from pydantic import BaseModel, ConfigDict, Field

from app.store.views import JobFilter
from ipea.documents.job import Status
from ipea.spec import fields

MAX_WAIT_SECONDS = 300

Id = Annotated[
    str, Path(pattern=r"^[0-9a-z]{1,64}$", description="The id, as the service gave it.")
]
Worded = Annotated[bool, Query(description="Add the plan in words, as its `wording`.")]


class Paging(BaseModel):
    model_config = ConfigDict(extra="forbid")

    cursor: str | None = Field(
        None, pattern=r"^[0-9]{1,18}$", description="`next` from the page before."
    )
    limit: int = Field(50, ge=1, le=1000, description="The most entries on a page.")


class Filters(BaseModel):
    model_config = ConfigDict(extra="forbid")

    status: Status | None = Field(None, description="Only the jobs with this status.")
    tag: fields.Tag | None = Field(None, description="Only the jobs with this tag.")
    batch: fields.Tag | None = Field(None, description="Only the jobs of the batch with this id.")
    backend: fields.Tag | None = Field(None, description="Only the jobs on this backend.")
    job: fields.Tag | None = Field(None, description="Only the job with this id.")

    @property
    def only(self) -> JobFilter:
        return JobFilter(self.status, self.tag, self.batch, self.backend, self.job)


class JobListing(Filters, Paging):
    pass
