"""Following a submission at the provider until it has counts and a final bill."""

import json
import logging
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from app.store import bills, submissions
from ipea.backends.base import Progress, Provider, ProviderError, ProviderRefused, Tallies, Usage
from workers.submission import settling
from workers.submission.claim import CLEARED, SubmissionClaim

log = logging.getLogger(__name__)

_WAITING_FOR = {"queued": "in the provider's queue", "running": "for the device to finish"}
# If one post made several jobs, the one whose state comes first here is kept.
_BEST_FIRST = ("done", "running", "unknown", "queued")


def follow(claim: SubmissionClaim, provider: Provider) -> None:
    submission, jobs = claim.submission, claim.attached()
    # One job's cancellation must leave the others' rounds alone.
    all_cancelled = all(job.cancel_requested for job in jobs)
    if all_cancelled:
        _cancel(provider, submission.provider_ids)
    try:
        reports = {each: provider.poll(each) for each in submission.provider_ids}
    except ProviderRefused as error:
        claim.hold("provider_job_missing", f"{error} Find out what it cost")
        return
    except ProviderError as error:
        reason = f"The provider cannot be reached; trying again. {error}"
        claim.stall(error.code, reason, error.retry_after, _patience(claim, all_cancelled))
        return
    _cancel(provider, _spare_duplicates(reports))
    _keep_counts(claim, list(reports.values()))

    if unbilled := [report for report in reports.values() if report.usage is None]:
        _await_bill(claim, unbilled[0], all_cancelled)
    elif duplicates := _unknown_duplicates(claim, provider):
        claim.release(0, provider_id=",".join([*reports, *duplicates]))
    elif submission.counts is None and (done := _in_state(reports, "done")):
        # They are paid for, so only a person gives them up.
        reason = (
            f"Waiting for the counts. {done.reason or 'The result does not fit what was sent'}."
        )
        claim.stall("provider_result", reason, patience=_patience(claim, all_cancelled))
    else:
        decisive = _in_state(reports, "stopped") or next(iter(reports.values()))
        settling.settle(claim, _total(list(reports.values())), decisive)


def follow_orphan(claim: SubmissionClaim, provider: Provider) -> None:
    """Stop a job whose rounds were already released, and book whatever it cost as a late charge."""
    submission, bill = claim.submission, None
    if duplicates := _unknown_duplicates(claim, provider):
        claim.write(provider_id=",".join([*submission.provider_ids, *duplicates]))
    _cancel(provider, submission.provider_ids)
    with suppress(ProviderError):
        reports = [provider.poll(each) for each in submission.provider_ids]
        bill = _total(reports) if all(report.usage for report in reports) else None
    note = "submitted after its release"
    if bill is None:
        since = submission.troubled_at or submission.claimed_at
        if submission.claimed_at - since <= claim.pace.patience_seconds:
            claim.stall("provider_usage", "Waiting for the bill of an orphaned job.")
            return
        bill, note = (
            Usage(submission.bill_limit or Fraction(0), None),
            f"{note}; taken at its limit",
        )
    with claim.database.write() as connection:
        bills.lock_late(connection, submission)
        closing = {"stage": "settled", "billed": bill.amount}
        submissions.release(connection, submission, None, **closing | CLEARED)
        bills.book_late(connection, submission, bill, note)
    log.warning("an orphaned job cost %g: %s", float(bill.amount), note, extra=claim.label)


def _await_bill(claim: SubmissionClaim, report: Progress, all_cancelled: bool) -> None:
    awaited = _WAITING_FOR.get(report.state, "for the provider's final bill")
    doing = "Cancelling; waiting" if all_cancelled else "Waiting"
    reason = f"{doing} {awaited}. {report.reason or ''}".strip()
    if report.state not in _WAITING_FOR:
        code = "provider_running" if report.state == "unknown" else "provider_usage"
        claim.stall(code, reason)
    elif all_cancelled:
        claim.stall(f"provider_{report.state}", reason)
    else:
        claim.wait(claim.pace.poll_seconds, f"provider_{report.state}", reason)


def _patience(claim: SubmissionClaim, all_cancelled: bool) -> float:
    """Shorter after a cancellation, whose owner should soon learn that a person is needed."""
    pace = claim.pace
    return (
        min(pace.doubt_seconds, pace.patience_seconds) if all_cancelled else pace.patience_seconds
    )


def _cancel(provider: Provider, ids: Sequence[str]) -> None:
    for provider_id in ids:
        # It is asked again at each poll, and must not keep a finished job from settling.
        with suppress(ProviderError):
            provider.cancel(provider_id)


def _spare_duplicates(reports: dict[str, Progress]) -> list[str]:
    """A proxy that sent the post again would leave duplicates. The furthest on is kept."""
    alive = [each for each, report in reports.items() if report.state in _BEST_FIRST]
    ranked = sorted(alive, key=lambda each: _BEST_FIRST.index(reports[each].state))
    return [each for each in ranked[1:] if reports[each].state != "done"]


def _unknown_duplicates(claim: SubmissionClaim, provider: Provider) -> list[str]:
    try:
        found = provider.find(str(claim.submission.nonce))
    except ProviderError:
        return []
    return [each for each in found if each not in claim.submission.provider_ids]


def _keep_counts(claim: SubmissionClaim, reports: Sequence[Progress]) -> None:
    """Duplicates that both ran were both paid for, so their counts are pooled."""
    sent = sum(sum(part.copies) for part in claim.submission.rounds_sent)
    whole = [r.counts for r in reports if r.counts and len(r.counts) == sent and min(r.counts)[0]]
    pooled = tuple(map(settling.pooled, zip(*whole, strict=True)))
    if _shots(pooled) > _shots(claim.submission.tallies or ()):
        claim.write(counts=json.dumps(pooled))


def _shots(tallies: Tallies) -> int:
    return sum(shots for shots, _ in tallies)


def _in_state(reports: dict[str, Progress], state: str) -> Progress | None:
    return next((report for report in reports.values() if report.state == state), None)


def _total(reports: Sequence[Progress]) -> Usage:
    usages = [report.usage for report in reports if report.usage is not None]
    units = [usage.resource_units for usage in usages if usage.resource_units is not None]
    amount = sum((usage.amount for usage in usages), Fraction(0))
    return Usage(amount, sum(units, Fraction(0)) if units else None)
