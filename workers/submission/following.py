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
# Of twins, the one to keep is the first in this order.
_PROMISE = ("done", "running", "unknown", "queued")


def follow(claim: SubmissionClaim, provider: Provider) -> None:
    submission, jobs = claim.submission, claim.aboard()
    # One job's cancellation must leave the others' rounds alone.
    unwanted = all(job.cancel_requested for job in jobs)
    if unwanted:
        _cancel(provider, submission.provider_ids)
    try:
        reports = {each: provider.poll(each) for each in submission.provider_ids}
    except ProviderRefused as error:
        claim.hold("provider_job_missing", f"{error} Find out what it cost")
        return
    except ProviderError as error:
        reason = f"The provider cannot be reached; trying again. {error}"
        claim.stall(error.code, reason, error.retry_after, _patience(claim, unwanted))
        return
    _cancel(provider, _spare_twins(reports))
    _keep_counts(claim, list(reports.values()))

    if unbilled := [report for report in reports.values() if report.usage is None]:
        _await_bill(claim, unbilled[0], unwanted)
    elif twins := _unknown_twins(claim, provider):
        claim.release(0, provider_id=",".join([*reports, *twins]))
    elif submission.counts is None and (done := _in_state(reports, "done")):
        # They are paid for, so only a person gives them up.
        reason = (
            f"Waiting for the counts. {done.reason or 'The result does not fit what was sent'}."
        )
        claim.stall("provider_result", reason, patience=_patience(claim, unwanted))
    else:
        telling = _in_state(reports, "stopped") or next(iter(reports.values()))
        settling.settle(claim, _total(list(reports.values())), telling)


def follow_stray(claim: SubmissionClaim, provider: Provider) -> None:
    """Its rounds were released, so it is stopped, and whatever it cost is booked late."""
    submission, bill = claim.submission, None
    if twins := _unknown_twins(claim, provider):
        claim.write(provider_id=",".join([*submission.provider_ids, *twins]))
    _cancel(provider, submission.provider_ids)
    with suppress(ProviderError):
        reports = [provider.poll(each) for each in submission.provider_ids]
        bill = _total(reports) if all(report.usage for report in reports) else None
    note = "submitted after its release"
    if bill is None:
        since = submission.troubled_at or submission.claimed_at
        if submission.claimed_at - since <= claim.pace.patience_seconds:
            claim.stall("provider_usage", "Waiting for the bill of a stray job.")
            return
        bill, note = (
            Usage(submission.bill_limit or Fraction(0), None),
            f"{note}; taken at its limit",
        )
    with claim.database.write() as connection:
        bills.lock_late(connection, submission)
        closing = {"stage": "settled", "billed": bill.seconds}
        submissions.release(connection, submission, None, **closing | CLEARED)
        bills.book_late(connection, submission, bill, note)
    log.warning("a stray job cost %g: %s", float(bill.seconds), note, extra=claim.label)


def _await_bill(claim: SubmissionClaim, report: Progress, unwanted: bool) -> None:
    awaited = _WAITING_FOR.get(report.state, "for the provider's final bill")
    doing = "Cancelling; waiting" if unwanted else "Waiting"
    reason = f"{doing} {awaited}. {report.reason or ''}".strip()
    if report.state not in _WAITING_FOR:
        code = "provider_running" if report.state == "unknown" else "provider_usage"
        claim.stall(code, reason)
    elif unwanted:
        claim.stall(f"provider_{report.state}", reason)
    else:
        claim.wait(claim.pace.poll_seconds, f"provider_{report.state}", reason)


def _patience(claim: SubmissionClaim, unwanted: bool) -> float:
    """Whoever cancels should not wait an hour to be told that it takes a person."""
    pace = claim.pace
    return min(pace.doubt_seconds, pace.patience_seconds) if unwanted else pace.patience_seconds


def _cancel(provider: Provider, ids: Sequence[str]) -> None:
    for provider_id in ids:
        # It is asked again at each poll, and must not keep a finished job from settling.
        with suppress(ProviderError):
            provider.cancel(provider_id)


def _spare_twins(reports: dict[str, Progress]) -> list[str]:
    """A proxy that sent the post again would leave twins. The most promising one is kept."""
    alive = [each for each, report in reports.items() if report.state in _PROMISE]
    ranked = sorted(alive, key=lambda each: _PROMISE.index(reports[each].state))
    return [each for each in ranked[1:] if reports[each].state != "done"]


def _unknown_twins(claim: SubmissionClaim, provider: Provider) -> list[str]:
    try:
        found = provider.find(str(claim.submission.nonce))
    except ProviderError:
        return []
    return [each for each in found if each not in claim.submission.provider_ids]


def _keep_counts(claim: SubmissionClaim, reports: Sequence[Progress]) -> None:
    """Twins that both ran were both paid for, so their counts are pooled."""
    sent = sum(sum(place.copies) for place in claim.submission.places)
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
    seconds = sum((usage.seconds for usage in usages), Fraction(0))
    return Usage(seconds, sum(units, Fraction(0)) if units else None)
