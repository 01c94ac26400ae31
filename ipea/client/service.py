"""The client: one method for each thing that the service does."""

import math
import os
import re
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, Self, TypeVar

import httpx

from ipea.client.transport import Model, Transport
from ipea.core.tags import job_of
from ipea.documents.circuits import Circuits, CircuitText, OpenRound
from ipea.documents.job import Batch, BatchPlan, BatchSummary, Job, JobSummary, Ledger, Page, Status
from ipea.documents.plan import Plan, StrategyInfo
from ipea.documents.service import BackendInfo, Backends, Strategies
from ipea.errors import InputError, ServiceError

DEFAULT_URL = "http://127.0.0.1:8000"

Item = TypeVar("Item")

_PAGE = 200
_LONGEST_HOLD_SECONDS = 10
_LONGEST_OUTAGE_SECONDS = 600


class Client:
    """A connection to the service, which threads may share.

    `url` defaults to IPEA_URL, then http://127.0.0.1:8000, and `api_key` to IPEA_API_KEY. A request
    waits `timeout` seconds for its reply, and is tried `retries` more times where that is safe.
    Refused input raises InputError, and any other failure ServiceError.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 120,
        retries: int = 5,
    ) -> None:
        url = url or os.environ.get("IPEA_URL") or DEFAULT_URL
        key = os.environ.get("IPEA_API_KEY", "") if api_key is None else api_key
        if not 0 < timeout < 1e9:
            raise InputError("timeout", "must be a positive number of seconds, below 1e9")
        self._transport = Transport(url.strip(), key.strip(), timeout, retries)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self.url!r})"

    @property
    def url(self) -> str:
        return self._transport.url

    def close(self) -> None:
        self._transport.close()

    def plan(self, job: Mapping[str, Any], *, curve: bool = False) -> Plan:
        """What a job would cost and how often it would be right. Spends and stores nothing."""
        return self._call(Plan, "POST", "/v1/plans", query={"curve": curve}, body=_plain(job))

    def submit(self, job: Mapping[str, Any], *, idempotency_key: str | None = None) -> Job:
        """Queue a job. The same job with the same key returns the first, and is paid for once."""
        headers = _key_header(idempotency_key)
        return self._call(Job, "POST", "/v1/jobs", body=_plain(job), headers=headers)

    def get(self, job: str | JobSummary) -> Job:
        """The job as it is now."""
        return self._call(Job, "GET", _path("jobs", job))

    def wait(
        self,
        job: str | JobSummary,
        *,
        timeout: float | None = None,
        on_change: Callable[[Job], None] | None = None,
    ) -> Job:
        """The job once it has ended, well or not, or is `held` and needs a person.

        Outlasts up to ten minutes without the service. After `timeout` seconds it raises a
        ServiceError that is also a TimeoutError, and the job goes on.
        """
        path, deadline = _path("jobs", job), _deadline(timeout)
        headers: dict[str, str] = {}
        hold = 0.0
        while True:
            hold = max(0, min(hold, deadline - time.monotonic()))
            response = self._poll(path, deadline, query={"wait": hold}, headers=headers, hold=hold)
            if response.status_code != httpx.codes.NOT_MODIFIED:
                now = self._transport.read(Job, response)
                if on_change is not None:
                    on_change(now)
                    # This makes the service answer at the next change, not only at the end.
                    headers["If-None-Match"] = response.headers.get("ETag", "")
                if now.ended or now.status == "held":
                    return now
            if time.monotonic() >= deadline:
                raise _WaitTimeout(f"Job {now.id} is still {now.status}, and goes on.")
            hold = min(hold + 1, _LONGEST_HOLD_SECONDS)

    def cancel(self, job: str | JobSummary) -> Job:
        """Stop a job. With a round at the provider, it ends once that round is settled."""
        return self._call(Job, "POST", _path("jobs", job, "cancel"))

    def resume(self, job: str | JobSummary, *, budget: float | None = None) -> Job:
        """Go on with a failed or cancelled job. `budget` is the new total, spend included."""
        path, body = _path("jobs", job, "resume"), _plain({"budget": budget})
        return self._call(Job, "POST", path, body=body, repeatable=False)

    def resolve(
        self,
        tag: str,
        outcome: Literal["not_submitted", "submitted", "charged"],
        *,
        provider_id: str | None = None,
        seconds: float | None = None,
    ) -> Job:
        """Say what became of a held round: never made, made as `provider_id`, or lost at a cost.

        `tag` is the job's `submission.tag`: a finding about one round is never taken for another's.
        """
        body = _plain(
            {"tag": tag, "outcome": outcome, "provider_id": provider_id, "seconds": seconds}
        )
        return self._call(
            Job, "POST", _path("jobs", job_of(tag), "resolve"), body=body, repeatable=False
        )

    def ledger(self, job: str | JobSummary) -> Ledger:
        """Every reservation and charge of a job."""
        return self._call(Ledger, "GET", _path("jobs", job, "ledger"))

    def circuits(
        self, job: str | JobSummary | Mapping[str, Any], *, power: int | None = None
    ) -> list[CircuitText]:
        """As OpenQASM 3, what a job has run; or, given a job to plan, one for each power."""
        query = {"power": power}
        if isinstance(job, Mapping):
            path, body = "/v1/plans/circuits", _plain(job)
            return self._call(Circuits, "POST", path, query=query, body=body).items
        return self._call(Circuits, "GET", _path("jobs", job, "circuits"), query=query).items

    def round(self, job: str | JobSummary) -> OpenRound:
        """The circuits that an `external` job is waiting to have run."""
        return self._transport.read(OpenRound, self._poll(_path("jobs", job, "round"), math.inf))

    def post_counts(
        self,
        job: str | JobSummary,
        round: int,
        counts: Sequence[Mapping[str, int]],
        *,
        cost: float | None = None,
    ) -> Job:
        """Give a round's `{shots, ones}` for each circuit, and its real cost. Safe to repeat."""
        body = _plain({"round": round, "counts": list(counts), "cost": cost})
        return self._call(Job, "POST", _path("jobs", job, "counts"), body=body)

    def drive(
        self, job: str | JobSummary | Mapping[str, Any], *, sampler: Any = None, device: Any = None
    ) -> Job:
        """Run an `external` job to its end on a Qiskit `sampler`, a `BackendV2`, or both.

        A job that is not yet submitted is submitted first, with the device's calibration as its
        noise unless it states its own. If the sampler raises, drive the same job's id again.
        """
        # Late, because it loads Qiskit.
        from ipea.client.drive import Driver

        driver = Driver(self, sampler, device)
        job_id = _id(self.submit(driver.for_machine(job)) if isinstance(job, Mapping) else job)
        try:
            driver.drive(job_id)
        except BaseException as error:
            error.add_note(f"Job {job_id} keeps the rounds posted so far; drive that id to go on.")
            raise
        return self.get(job_id)

    def jobs(
        self,
        *,
        status: Status | None = None,
        tag: str | None = None,
        batch: str | BatchSummary | None = None,
        backend: str | None = None,
    ) -> Iterator[JobSummary]:
        """Every job that matches, newest first, fetched a page at a time."""
        return self._items(Page[JobSummary], "/v1/jobs", _filters(status, tag, batch, backend))

    def submit_batch(
        self,
        jobs: Iterable[Mapping[str, Any]],
        *,
        name: str | None = None,
        idempotency_key: str | None = None,
    ) -> Batch:
        """Queue all of the jobs, or none and an InputError that names each bad one."""
        if isinstance(jobs, Mapping | str):
            raise InputError("jobs", "must be a list of jobs; for one job, use submit")
        body, headers = _plain({"name": name, "jobs": list(jobs)}), _key_header(idempotency_key)
        return self._call(Batch, "POST", "/v1/batches", body=body, headers=headers)

    def batch(self, batch: str | BatchSummary) -> Batch:
        """The batch as it is now."""
        return self._call(Batch, "GET", _path("batches", batch))

    def batch_plan(self, batch: str | BatchSummary) -> BatchPlan:
        """The batch's expected bill, with its submissions shared and without."""
        return self._call(BatchPlan, "GET", _path("batches", batch, "plan"))

    def batches(self) -> Iterator[BatchSummary]:
        """Every batch, newest first."""
        return self._items(Page[BatchSummary], "/v1/batches", {})

    def wait_batch(
        self,
        batch: str | BatchSummary,
        *,
        timeout: float | None = None,
        on_change: Callable[[Batch], None] | None = None,
    ) -> Batch:
        """The batch once each of its jobs has ended or is held. Otherwise like `wait`."""
        path, deadline = _path("batches", batch), _deadline(timeout)
        before, pause = None, 0.05
        while True:
            now = self._transport.read(Batch, self._poll(path, deadline))
            if on_change is not None and now != before:
                on_change(now)
            active = now.counts["queued"] + now.counts["running"]
            if not active:
                return now
            if (left := deadline - time.monotonic()) <= 0:
                raise _WaitTimeout(f"Batch {now.id} has {active} unfinished jobs, and goes on.")
            time.sleep(min(pause, left))
            before, pause = now, min(pause * 1.25, 1)

    def cancel_batch(self, batch: str | BatchSummary) -> Batch:
        """Cancel every job of the batch that has not ended."""
        return self._call(Batch, "POST", _path("batches", batch, "cancel"))

    def retry_batch(self, batch: str | BatchSummary) -> Batch:
        """Resume every failed job of the batch, each within its own budget."""
        return self._call(Batch, "POST", _path("batches", batch, "retry"), repeatable=False)

    def export(
        self,
        format: Literal["csv", "json"] = "csv",
        *,
        status: Status | None = None,
        tag: str | None = None,
        batch: str | BatchSummary | None = None,
        backend: str | None = None,
        job: str | JobSummary | None = None,
    ) -> bytes:
        """The jobs that match, oldest first, as the content of a file."""
        query = {"format": format, **_filters(status, tag, batch, backend)}
        query["job"] = None if job is None else _id(job)
        return self._transport.send("GET", "/v1/export", query=query).content

    def backends(self) -> list[BackendInfo]:
        """The simulators, and the hardware that this project may use."""
        return self._call(Backends, "GET", "/v1/backends").items

    def strategies(self) -> list[StrategyInfo]:
        """The strategies that the service offers."""
        return self._call(Strategies, "GET", "/v1/strategies").items

    def _call(self, model: type[Model], method: str, path: str, **options: Any) -> Model:
        return self._transport.read(model, self._transport.send(method, path, **options))

    def _items(self, page: type[Page[Item]], path: str, only: dict[str, Any]) -> Iterator[Item]:
        cursor = None
        while True:
            found = self._call(page, "GET", path, query={**only, "limit": _PAGE, "cursor": cursor})
            yield from found.items
            if (cursor := found.next) is None:
                return

    def _poll(self, path: str, deadline: float, **options: Any) -> httpx.Response:
        until = min(deadline, time.monotonic() + _LONGEST_OUTAGE_SECONDS)
        try:
            return self._transport.send("GET", path, until=until, **options)
        except ServiceError as error:
            if time.monotonic() >= deadline and error.status in (None, 429, 502, 503, 504):
                raise _WaitTimeout(str(error)) from error
            raise


class _WaitTimeout(ServiceError, TimeoutError):
    def __init__(self, message: str) -> None:
        super().__init__(message, code="timeout")


def _plain(given: Mapping[str, Any]) -> dict[str, Any]:
    # Late, because it loads NumPy, which reading a job does not need.
    from ipea.problems.objects import to_plain

    return to_plain(given)


def _id(given: str | JobSummary | BatchSummary) -> str:
    text = getattr(given, "id", given)
    if not isinstance(text, str) or not re.fullmatch(r"[\w-]{1,64}", text, re.ASCII):
        raise InputError("id", "must be the id of a job or a batch, as the service gave it")
    return text


def _path(kind: str, given: str | JobSummary | BatchSummary, *action: str) -> str:
    return "/".join(["/v1", kind, _id(given), *action])


def _filters(
    status: str | None, tag: str | None, batch: str | BatchSummary | None, backend: str | None
) -> dict[str, str | None]:
    batch_id = None if batch is None else _id(batch)
    return {"status": status, "tag": tag, "batch": batch_id, "backend": backend}


def _key_header(key: str | None) -> dict[str, str]:
    if key is None:
        key = uuid.uuid4().hex
    elif not isinstance(key, str) or not re.fullmatch(r"[ -~]{1,200}", key) or key != key.strip():
        message = "must be 1 to 200 printable ASCII characters, with no space at either end"
        raise InputError("idempotency_key", message)
    return {"Idempotency-Key": key}


def _deadline(timeout: float | None) -> float:
    if timeout is None:
        return math.inf
    if not timeout >= 0:
        raise InputError("timeout", "must be a number of seconds, 0 or more")
    return time.monotonic() + timeout
