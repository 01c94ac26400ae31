"""A step on paid hardware. A round goes reserved → posting → submitted → settled.

Each stage is committed before the call that it announces. A round found at `posting` may or may
not be with the provider, so it is looked up by its tag and never posted again.
"""

from contextlib import suppress
from fractions import Fraction
from typing import Any

from app.store import clocks, leases, projects
from app.store.ledger import Entry
from ipea.backends.base import (
    Progress,
    Provider,
    ProviderError,
    ProviderRefused,
    ProviderUnavailable,
    SubmissionInDoubt,
)
from ipea.core.amounts import as_text
from ipea.core.rounds import Round, Verdict
from ipea.core.tags import tag_of
from workers.claim import NO_REASON
from workers.planned_job import PlannedJob
from workers.points import reached

# Posts land a moment after their slot, so leave room for two to land closer than they started.
_SPACING_SLACK = 1.05
_HELD_POLL_FACTOR = 3
_WAITING_FOR = {"queued": "in the provider's queue", "running": "for the device to finish"}


class HardwareStep:
    def __init__(self, job: PlannedJob, provider: Provider) -> None:
        self._job, self._provider = job, provider
        self._claim, self._lease = job.claim, job.claim.lease
        self._number = self._lease.rounds + 1
        self._tag = tag_of(self._lease.id, self._number)
        self._poll = provider.pace.poll_seconds

    def take(self) -> None:
        if self._lease.stage == "submitted":
            self._follow()
        elif self._lease.stage == "vouched":
            self._verify(str(self._lease.provider_id))
        elif self._lease.stage in ("posting", "disowned"):
            self._look_up()
        elif self._lease.stage == "reserved":
            self._submit(self._claim.open_round())
        elif isinstance(asked := self._job.decide(), tuple):
            self._submit(self._reserve(asked))
        elif asked is None and self._lease.cancel_requested:
            self._claim.end("cancelled")
        else:
            self._job.finish(asked)

    def _reserve(self, asked: Round) -> Entry:
        estimate = self._job.estimate(asked)
        entry = Entry.reserving(
            self._number, asked, estimate, self._provider.margin.reservation(estimate)
        )
        if entry.reserved > self._lease.budget - self._lease.spent:
            raise AssertionError("the engine asked for a round that the budget cannot cover")
        self._claim.write(entry, status="running", **NO_REASON)
        reached("reserved", self._lease.id, self._number)
        return entry

    def _submit(self, reservation: Entry) -> None:
        if self._lease.cancel_requested:
            self._claim.end("cancelled")
            return
        assert self._job.experiment.oracle is not None
        post = self._provider.prepare(
            self._job.experiment.oracle, reservation.asked, self._tag, reservation.reserved
        )
        if not self._announce_post():
            reason = "Waiting for a turn: the provider limits how often jobs may be submitted."
            self._claim.wait(0, "rate_limit", reason, awaits_slot=True)
            return
        reached("posting", self._lease.id, self._number)
        try:
            provider_id = post()
        except ProviderUnavailable as error:
            reason = f"The provider is not taking jobs; trying again. {error}"
            self._claim.wait(self._poll, error.code, reason, stage="reserved")
        except ProviderRefused as error:
            reason = f"The provider refused round {self._number}, and charged nothing. {error}"
            self._claim.fail(error.code, reason, reservation.released("refused"))
        except SubmissionInDoubt as error:
            reason = f"No clear reply to the submission; looking for its tag. {error}"
            self._claim.wait(self._poll, error.code, reason)
        else:
            reached("accepted", self._lease.id, self._number)
            self._adopt([provider_id])

    def _announce_post(self) -> bool:
        spacing = _SPACING_SLACK * 60 / self._provider.pace.per_minute
        with self._claim.database.write() as connection:
            projects.require_hardware(connection, self._lease.project)
            if not clocks.take_slot(connection, spacing):
                return False
            leases.write(connection, self._lease, stage="posting", **NO_REASON)
        return True

    def _adopt(self, ids: list[str]) -> None:
        self._claim.wait(
            0 if self._lease.cancel_requested else self._poll,
            "provider_queued",
            f"Waiting {_WAITING_FOR['queued']}.",
            status="running",
            stage="submitted",
            provider_id=",".join(ids),
        )
        reached("saved", self._lease.id, self._number)

    def _verify(self, provider_id: str) -> None:
        """Another round's counts would give a wrong answer with nothing to show it."""
        if self._tag in self._provider.tags(provider_id):
            self._adopt([provider_id])
        else:
            why = f"The provider has no job {provider_id} tagged {self._tag}. Look again"
            self._hold(SubmissionInDoubt.code, why, stage="posting", provider_id=None)

    def _look_up(self) -> None:
        try:
            ids = self._provider.find(self._tag)
        except ProviderError:
            if self._lease.stage == "disowned":
                raise
            ids = []
        if ids:
            self._adopt(ids)
        elif self._lease.stage == "disowned":
            self._claim.release(0, self._claim.open_round().released("never submitted"))
        elif self._lease.status == "held":
            self._claim.release(_HELD_POLL_FACTOR * self._poll)
        elif (
            self._lease.claimed_at - (self._lease.posted_at or 0)
            < self._provider.pace.doubt_seconds
        ):
            reason = "No clear reply to the submission; looking for its tag."
            self._claim.wait(self._poll, SubmissionInDoubt.code, reason)
        else:
            self._hold(
                SubmissionInDoubt.code,
                f"The provider may or may not have a job tagged {self._tag}, so it will not be "
                "sent again. Look for that tag at the provider",
            )

    def _hold(self, code: str, why: str, **changes: Any) -> None:
        reason = f"{why}, then run `ipea resolve {self._tag}`."
        self._claim.wait(_HELD_POLL_FACTOR * self._poll, code, reason, status="held", **changes)

    def _follow(self) -> None:
        # A proxy that re-sent the post would leave twins. They are stopped, and all are billed.
        first, *twins = ids = str(self._lease.provider_id).split(",")
        for provider_id in ids if self._lease.cancel_requested else twins:
            # It is asked again at each poll, and must not keep a finished job from settling.
            with suppress(ProviderError):
                self._provider.cancel(provider_id)
        try:
            reports = [self._provider.poll(provider_id) for provider_id in ids]
        except ProviderRefused as error:
            self._hold("provider_job_missing", f"{error} Find out what job {first} cost")
            return
        unbilled = [report for report in reports if report.usage is None]
        if not unbilled:
            self._settle(reports)
            return
        state = unbilled[0].state
        awaited = _WAITING_FOR.get(state, "for the provider's final bill")
        doing = "Cancelling; waiting" if self._lease.cancel_requested else "Waiting"
        self._claim.wait(
            self._poll,
            f"provider_{state}" if state in _WAITING_FOR else "provider_usage",
            f"{doing} {awaited}. {unbilled[0].reason or ''}".strip(),
            status="running",
        )

    def _settle(self, reports: list[Progress]) -> None:
        bills = [report.usage for report in reports if report.usage is not None]
        seconds = sum((usage.seconds for usage in bills), Fraction(0))
        units = [usage.resource_units for usage in bills if usage.resource_units is not None]
        bill = {
            "provider_id": self._lease.provider_id,
            "seconds": seconds,
            "resource_units": sum(units) if units else None,
        }
        reservation, report = self._claim.open_round(), reports[0]
        reached("settling", self._lease.id, self._number)
        if report.counts is None:
            entry = reservation.settled(seconds, note=report.state, **bill)
            if self._lease.cancel_requested:
                self._claim.end("cancelled", entry)
            else:
                reason = (
                    f"The provider's job for round {self._number} ended {report.state} "
                    f"({report.reason or 'no reason given'}). Resume to go on from that round."
                )
                self._claim.fail("provider_failed", reason, entry)
        else:
            ran = zip(reservation.asked, report.counts, strict=True)
            measured = tuple(circuit.counted(ones, shots) for circuit, (shots, ones) in ran)
            entry = self._job.settle(reservation, measured, seconds, **bill)
            if seconds > reservation.reserved and not isinstance(
                self._job.decide(seconds), Verdict
            ):
                reason = (
                    f"The provider billed {as_text(seconds)} s for a round limited to "
                    f"{reservation.reserved} s. Its counts are kept; resume to go on."
                )
                self._claim.fail("provider_overshoot", reason, entry)
            else:
                done = self._job.fraction_done()
                self._claim.release(0, entry, status="running", progress=done, **NO_REASON)
        reached("settled", self._lease.id, self._number)
