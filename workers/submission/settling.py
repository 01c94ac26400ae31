"""Handing each attached job its counts and its share of the bill, all in one transaction."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

from sqlalchemy import Connection

from app.store import bills, leases, submissions
from app.store.leases import Lease
from app.store.ledger import Entry
from app.store.record import Record
from ipea.backends.base import Progress, Usage
from ipea.core.amounts import as_text
from ipea.display.words import with_unit
from workers.claim import NO_REASON, end_job
from workers.submission.claim import CLEARED, SubmissionClaim


def settle_as_charged(claim: SubmissionClaim) -> None:
    assert claim.submission.billed is not None
    settle(claim, Usage(claim.submission.billed, None), Progress("done"), "charged by hand")


def settle(claim: SubmissionClaim, bill: Usage, report: Progress, note: str | None = None) -> None:
    """Without counts, `report` says why there are none."""
    submission, attached = claim.submission, claim.attached()
    with claim.database.read() as connection:
        entries = bills.shares(connection, submission, bill)
    progress = {}
    if submission.tallies is not None:
        tallies, jobs = iter(submission.tallies), {job.seq: job for job in attached}
        for part in submission.rounds_sent:
            with claim.database.read() as connection:
                record, entry = Record.of(connection, jobs[part.job]), entries[part.job]
            ran = [pooled(islice(tallies, copies)) for copies in part.copies]
            measured = tuple(
                circuit.counted(ones, shots)
                for circuit, (shots, ones) in zip(entry.asked, ran, strict=True)
            )
            counted = record.count(measured, entry.amount)
            entries[part.job] = replace(entry, iterations=counted, note=note)
            progress[part.job] = record.fraction_done()
    claim.reached("settling", attached)
    with claim.changing() as (connection, locked):
        closing: dict[str, Any] = {"stage": "settled", "billed": bill.amount, "counts": None}
        submissions.release(connection, submission, None, **closing | CLEARED)
        for job in locked:
            if progress:
                _go_on(connection, job, entries[job.seq], progress[job.seq])
            else:
                _stop(connection, job, replace(entries[job.seq], note=report.state), report)
    claim.reached("settled", attached)


def pooled(tallies: Iterable[tuple[int, int]]) -> tuple[int, int]:
    shots, ones = map(sum, zip(*tallies, strict=True))
    return shots, ones


def _go_on(connection: Connection, job: Lease, entry: Entry, progress: float) -> None:
    why = NO_REASON
    if entry.amount > -entry.reserved:
        # The job's next step ends it with this, unless it has its answer.
        billed, limit = (with_unit(as_text(x), job.unit) for x in (entry.amount, -entry.reserved))
        reason = (
            f"The provider billed {billed} for a round limited to {limit}. Its counts are kept; "
            "resume to go on."
        )
        why = {"reason_code": "provider_overshoot", "reason": reason}
    leases.release(connection, job, 0, entry, status="running", progress=progress, **why)


def _stop(connection: Connection, job: Lease, entry: Entry, report: Progress) -> None:
    if job.cancel_requested:
        end_job(connection, job, "cancelled", entry)
        return
    reason = (
        f"The provider's job for round {entry.round} ended {report.state} "
        f"({report.reason or 'no reason given'}). Resume to go on from that round."
    )
    end_job(connection, job, "failed", entry, reason_code="provider_failed", reason=reason)
