"""The client, as the commands use it."""

import re
from typing import Any

from app.cli import exits, live, terminal
from app.cli.views import jobs as views
from ipea.client import Client
from ipea.documents.job import Batch, BatchSummary, Job, JobSummary, Page
from ipea.documents.service import Ids
from ipea.errors import InputError, ServiceError

_ID_DIGITS = 20


def could_be_id(given: str) -> bool:
    """With fewer than four digits, a slip could too easily name some other job."""
    return re.fullmatch(f"[0-9a-f]{{4,{_ID_DIGITS}}}", given) is not None


class Remote(Client):
    def __init__(self, retries: int = 3) -> None:
        # Few retries, so that a person who forgot to start the service is soon told.
        super().__init__(retries=retries)

    def whole_id(self, given: str) -> str:
        """The one id that starts so. Any other text is left as it is."""
        if len(given) == _ID_DIGITS or not could_be_id(given):
            return given
        found = self._call(Ids, "GET", "/v1/ids", query={"prefix": given}).items
        if len(found) > 1:
            message = f"is the start of {found[0]} and of {found[1]}; give more of it"
            raise InputError("id", message, code="ambiguous_id")
        return found[0] if found else given

    def find(self, given: str) -> Job | Batch:
        """Ids of jobs and of batches look alike."""
        given = self.whole_id(given)
        try:
            return self.get(given)
        except ServiceError as error:
            if error.code != "not_found":
                raise
            try:
                return self.batch(given)
            except ServiceError as again:
                if again.code != "not_found":
                    raise
            message = "id: no such job or batch; check the id and the key"
            raise ServiceError(message, code=error.code, status=error.status) from error.__cause__

    def job_page(self, **query: Any) -> Page[JobSummary]:
        return self._call(Page[JobSummary], "GET", "/v1/jobs", query=query)

    def batch_page(self, **query: Any) -> Page[BatchSummary]:
        return self._call(Page[BatchSummary], "GET", "/v1/batches", query=query)

    def present(
        self, work: Job | Batch, as_json: bool, wait: bool = False, timeout: float | None = None
    ) -> None:
        """Print a job or a batch. If asked to wait, follow it first, and exit by how it ended."""
        wait = wait or timeout is not None
        if wait:
            work = self._follow(work, timeout)
        if as_json:
            terminal.show_json(work)
        elif isinstance(work, Job):
            terminal.show(views.job(work))
        else:
            # Only hardware has a bill to share, and it is known once every job has a plan.
            expected = self.batch_plan(work) if work.submissions and not work.ended else None
            bills = expected.bills if expected and expected.planned == work.size else []
            terminal.show(views.batch(work, self._notable(work), bills))
        if wait:
            counts = {work.status: 1} if isinstance(work, Job) else work.counts
            raise SystemExit(exits.after_waiting([status for status, n in counts.items() if n]))

    def _follow(self, work: Job | Batch, timeout: float | None) -> Job | Batch:
        try:
            with live.Display() as display:
                if isinstance(work, Job):
                    return self.wait(work, timeout=timeout, on_change=display.job)
                return self.wait_batch(work, timeout=timeout, on_change=display.batch)
        except KeyboardInterrupt:
            terminal.note(f"It goes on. To stop it: ipea cancel {work.id}")
            raise SystemExit(exits.Exit.INTERRUPTED) from None

    def _notable(self, batch: Batch) -> list[JobSummary]:
        """All of a small batch; of a large one, some of the jobs that need attention."""
        if batch.size <= views.SHOWN:
            found = self.job_page(batch=batch.id, limit=views.SHOWN).items
        else:
            found = [
                job
                for status in ("held", "failed")
                if batch.counts[status]
                for job in self.job_page(batch=batch.id, status=status, limit=views.SHOWN).items
            ]
        return sorted(found[: views.SHOWN], key=lambda job: job.batch_index or 0)
