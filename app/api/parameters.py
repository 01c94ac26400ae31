"""Path and query parameters that several routes share."""

from typing import Annotated

from fastapi import Path
from pydantic import BaseModel, ConfigDict, Field

from app.store.views import JobFilter
from ipea.documents.job import Status
from ipea.spec import fields

MAX_WAIT_SECONDS = 300

Id = Annotated[str, Path(pattern=r"^[0-9a-z]{1,64}$")]


class Paging(BaseModel):
    model_config = ConfigDict(extra="forbid")

    cursor: str | None = Field(
        None, pattern=r"^[0-9]{1,18}$", description="`next` from the page before."
    )
    limit: int = Field(50, ge=1, le=1000)


class Filters(BaseModel):
    model_config = ConfigDict(extra="forbid")

    status: Status | None = None
    tag: fields.Tag | None = None
    batch: fields.Tag | None = None
    backend: fields.Tag | None = None
    job: fields.Tag | None = None

    @property
    def only(self) -> JobFilter:
        return JobFilter(self.status, self.tag, self.batch, self.backend, self.job)


class JobListing(Filters, Paging):
    pass
