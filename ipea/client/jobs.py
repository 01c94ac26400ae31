"""The client's methods for one job."""

import time
from collections.abc import Callable, Mapping
from typing import Any, Literal

import httpx

from ipea.client.base import BaseClient, WaitTimeout, deadline_in, key_header, path_of, plain
from ipea.core.tags import job_of
from ipea.documents.circuits import Circuits, CircuitText
from ipea.documents.job import (
    Job,
    JobSummary,
    Ledger,
)
from ipea.documents.plan import Plan

_LONGEST_HOLD_SECONDS = 10


class JobMethods(BaseClient):
    def plan(self, job: Mapping[str, Any], *, curve: bool = False) -> Plan:
        """What a job would cost and how often it would be right. It spends and stores nothing.

        Args:
            job: A mapping with the keys that `ipea.run` lists.
            curve: Whether to add failure against budget.

        Returns:
            The plan.

        Raises:
            InputError: If the job is malformed, or cannot be done within its budget.

        Example:
            >>> plan = client.plan(job)
            >>> plan.per_shot, plan.cost <= 100
            ([1, 2, 4], True)
        """
        return self._call(Plan, "POST", "/v1/plans", query={"curve": curve}, body=plain(job))

    def submit(self, job: Mapping[str, Any], *, idempotency_key: str | None = None) -> Job:
        """Queue a job.

        Args:
            job: A mapping with the keys that `ipea.run` lists.
            idempotency_key: The same job with the same key returns the first, and is paid for once.
                Default: a fresh key, which covers only this call's own retries.

        Returns:
            The job as it was accepted, with its id and its plan.

        Raises:
            InputError: If the job is refused, or the key was used for another job.

        Example:
            >>> first = client.submit(job, idempotency_key="example")
            >>> client.submit(job, idempotency_key="example").id == first.id
            True
        """
        headers = key_header(idempotency_key)
        return self._call(Job, "POST", "/v1/jobs", body=plain(job), headers=headers)

    def get(self, job: str | JobSummary) -> Job:
        """Fetch a job.

        Args:
            job: The job, or its id.

        Returns:
            The job as it is now.

        Raises:
            ServiceError: If there is no such job, or the service cannot be reached.

        Example:
            >>> client.get(client.submit(job).id).budget
            100
        """
        return self._call(Job, "GET", path_of("jobs", job))

    def wait(
        self,
        job: str | JobSummary,
        *,
        timeout: float | None = None,
        on_change: Callable[[Job], None] | None = None,
    ) -> Job:
        """Wait for a job, through up to ten minutes without the service.

        Args:
            job: The job, or its id.
            timeout: The most seconds to wait. Default: no limit.
            on_change: Called with the job at first, and again whenever it changes.

        Returns:
            The job once it has ended, well or not, or is `held` and needs a person.

        Raises:
            ServiceError: If the time runs out, when it is also a TimeoutError. The job goes on.

        Example:
            >>> done = client.wait(client.submit(job), timeout=600)
            >>> done.status, done.result.phase
            ('succeeded', 0.625)
        """
        path, deadline = path_of("jobs", job), deadline_in(timeout)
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
                raise WaitTimeout(f"Job {now.id} is still {now.status}, and goes on.")
            hold = min(hold + 1, _LONGEST_HOLD_SECONDS)

    def cancel(self, job: str | JobSummary) -> Job:
        """Stop a job. With a round at the provider, it ends once that round is settled.

        Args:
            job: The job, or its id.

        Returns:
            The job as it is now. One that had already ended is unchanged.

        Raises:
            ServiceError: If there is no such job, or the service cannot be reached.

        Example:
            >>> client.cancel(client.submit(job | {"backend": "external"})).status
            'cancelled'
        """
        return self._call(Job, "POST", path_of("jobs", job, "cancel"))

    def resume(self, job: str | JobSummary, *, budget: float | None = None) -> Job:
        """Go on with a failed or cancelled job, from its last settled round.

        Args:
            job: The job, or its id.
            budget: The new total, spend so far included. Default: the job's own.

        Returns:
            The job, queued again.

        Raises:
            InputError: If the job is neither failed nor cancelled, or the budget is refused.

        Example:
            >>> stopped = client.cancel(client.submit(job | {"backend": "external"}))
            >>> client.resume(stopped, budget=200).budget
            200
        """
        path, body = path_of("jobs", job, "resume"), plain({"budget": budget})
        return self._call(Job, "POST", path, body=body, repeatable=False)

    def resolve(
        self,
        tag: str,
        outcome: Literal["not_submitted", "submitted", "charged"],
        *,
        provider_id: str | None = None,
        seconds: float | None = None,
    ) -> Job:
        """Say what became of a held job's paid round, after looking for it at the provider.

        Args:
            tag: The job's `submission.tag`, so that a finding about one round is never taken for
                another's.
            outcome: Whether the provider's job was never made, was made, or is lost at a cost.
            provider_id: The provider's id for its job, with the outcome "submitted".
            seconds: What the provider billed, with the outcome "charged".

        Returns:
            The job, which goes on together with all that shared its submission.

        Raises:
            InputError: If the job is not held, or is now held for another round.

        Example:
            >>> try:  # Only paid hardware holds a job, so this one is refused.
            ...     client.resolve(f"ipea-{client.submit(job).id}-1", "not_submitted")
            ... except ipea.InputError as error:
            ...     print(error.code)
            not_held
        """
        body = plain(
            {"tag": tag, "outcome": outcome, "provider_id": provider_id, "seconds": seconds}
        )
        return self._call(
            Job, "POST", path_of("jobs", job_of(tag), "resolve"), body=body, repeatable=False
        )

    def ledger(self, job: str | JobSummary) -> Ledger:
        """Fetch every reservation and charge of a job.

        Args:
            job: The job, or its id.

        Returns:
            The ledger, in which each round has a `reserve`, then a `settle` or a `release`.

        Raises:
            ServiceError: If there is no such job, or the service cannot be reached.

        Example:
            >>> done = client.wait(client.submit(job))
            >>> sum(entry.amount for entry in client.ledger(done).entries) == done.spent
            True
        """
        return self._call(Ledger, "GET", path_of("jobs", job, "ledger"))

    def circuits(
        self, job: str | JobSummary | Mapping[str, Any], *, power: int | None = None
    ) -> list[CircuitText]:
        """Fetch circuits as OpenQASM 3.

        Args:
            job: A submitted job or its id, or a mapping for a job that is only to be planned.
            power: Only the circuits of this power of U.

        Returns:
            The circuits that the job has run or, before any has, one for each power in its plan.

        Raises:
            InputError: If the mapping is refused, or the job has not been planned yet.

        Example:
            >>> [circuit.power for circuit in client.circuits(job)]
            [1, 2, 4]
        """
        query = {"power": power}
        if isinstance(job, Mapping):
            path, body = "/v1/plans/circuits", plain(job)
            return self._call(Circuits, "POST", path, query=query, body=body).items
        return self._call(Circuits, "GET", path_of("jobs", job, "circuits"), query=query).items
