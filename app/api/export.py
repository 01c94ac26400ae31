"""Results as one CSV or JSON file, streamed a page at a time."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from app.api.context import Caller, CallerOf
from app.api.errors import documented
from app.api.parameters import Filters
from app.store import views
from ipea.documents.job import JobSummary

router = APIRouter(prefix="/v1", tags=["jobs"], responses=documented(401, 403, 422, 503))

_PAGE = 500
_FROM_JOB = (
    "id", "name", "batch", "batch_index", "status", "backend", "strategy", "bits", "seed",
    "unit", "budget", "spent", "reason",
)  # fmt: skip
_COLUMNS = (
    *_FROM_JOB, "tags", "phase_bits", "phase", "phase_low", "phase_high", "confidence",
    "energy", "energy_low", "energy_high", "warnings", "created_at",
)  # fmt: skip
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


class Export(Filters):
    format: Literal["csv", "json"] = "csv"


@router.get(
    "/export",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/csv": {}, "application/json": {}}}},
)
def export(caller: CallerOf, asked: Annotated[Export, Query()]) -> StreamingResponse:
    """The jobs that match, oldest first."""
    pages = _pages(caller, asked.only)
    body, media = (
        (_csv(pages), "text/csv") if asked.format == "csv" else (_json(pages), "application/json")
    )
    headers = {"Content-Disposition": f'attachment; filename="ipea-jobs.{asked.format}"'}
    return StreamingResponse(body, media_type=media, headers=headers)


def _pages(caller: Caller, only: views.JobFilter) -> Iterator[list[JobSummary]]:
    cursor: str | None = "0"
    while cursor is not None:
        with caller.service.database.read() as connection:
            page = views.job_page(
                connection, caller.project, only, cursor, _PAGE, oldest_first=True
            )
        yield page.items
        cursor = page.next


def _json(pages: Iterable[list[JobSummary]]) -> Iterator[str]:
    yield "["
    for number, page in enumerate(pages):
        yield ("," if number and page else "") + ",".join(f"\n{j.model_dump_json()}" for j in page)
    yield "\n]\n"


def _csv(pages: Iterable[list[JobSummary]]) -> Iterator[str]:
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    yield "\ufeff" + ",".join(_COLUMNS) + "\r\n"
    for page in pages:
        text = io.StringIO()
        # Text is quoted, so that a spreadsheet which splits at semicolons finds no formula inside.
        csv.DictWriter(text, _COLUMNS, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_row, page))
        yield text.getvalue()


def _row(job: JobSummary) -> dict[str, Any]:
    row: dict[str, Any] = {name: getattr(job, name) for name in _FROM_JOB}
    row |= {"tags": " ".join(job.tags), "created_at": job.created_at.isoformat()}
    if result := job.result:
        # The prefix keeps a spreadsheet from reading 0011 as eleven.
        row |= {"phase_bits": f"0b{result.bits}", "phase": result.phase}
        row["phase_low"], row["phase_high"] = result.interval
        row["confidence"] = result.confidence
        row["warnings"] = " ".join(dict.fromkeys(notice.code for notice in result.warnings))
        if energy := result.energy:
            row["energy"] = energy.value
            row["energy_low"], row["energy_high"] = energy.interval
    return {name: _inert(value) for name, value in row.items()}


def _inert(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value
