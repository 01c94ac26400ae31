"""Finding out whether a post with no clear reply made a job at the provider.

The job is looked up by its tags. If it stays unknown, a person confirms or denies that it was made,
and that finding is checked against the provider too.
"""

import logging
from collections.abc import Sequence
from typing import Any

from app.store import submissions
from ipea.backends.base import Provider, ProviderError, SubmissionInDoubt
from workers.submission.claim import CLEARED, SubmissionClaim

log = logging.getLogger(__name__)

QUEUED = ("provider_queued", "Waiting in the provider's queue.")


def record_accepted(claim: SubmissionClaim, ids: Sequence[str]) -> None:
    """Record the provider's ids for the submission, which is followed from here on."""
    jobs = claim.attached()
    delay = 0 if all(job.cancel_requested for job in jobs) else claim.pace.poll_seconds
    claim.wait(delay, *QUEUED, stage="submitted", provider_id=",".join(ids))
    claim.reached("saved", jobs)


def record_late_id(claim: SubmissionClaim, provider_id: str) -> None:
    """Record an id that came after the lease was lost. It is the one write that needs none."""
    with claim.database.write() as connection:
        submissions.lock_attached(connection, claim.submission.seq)
        now = submissions.seize(connection, claim.submission.seq)
        if now.stage in submissions.OUTCOME_UNKNOWN:
            found = {"stage": "submitted", "provider_id": provider_id, "reason": None}
            submissions.release(connection, now, 0, **found | CLEARED)
            told = {"status": "running", "reason_code": QUEUED[0], "reason": QUEUED[1]}
            submissions.update_attached(connection, now.seq, **told)
        elif now.stage == "released":
            submissions.release(connection, now, 0, **_orphaned([provider_id]))
        elif now.stage == "settled":
            # A person who wrote it off gave its charge already.
            known = now.provider_id or provider_id
            submissions.release(connection, now, None, provider_id=known)
        else:
            submissions.release(connection, now, 0)
    log.warning("job %s was posted after its lease had run out", provider_id, extra=claim.label)


def look_up(claim: SubmissionClaim, provider: Provider) -> None:
    submission, pause = claim.submission, 0.0
    try:
        ids = provider.find(str(submission.nonce))
    except ProviderError as error:
        if submission.stage == submissions.DENIED:
            raise
        ids, pause = [], error.retry_after
    if ids:
        record_accepted(claim, ids)
    elif submission.stage == submissions.DENIED:
        claim.abandon("never submitted", watching=True)
    elif submission.held:
        claim.release(max(pause, claim.slow_poll))
    elif submission.claimed_at - (submission.posted_at or 0) < claim.pace.doubt_seconds:
        reason = "No clear reply to the submission; looking for its tag."
        claim.wait(max(pause, claim.pace.poll_seconds), SubmissionInDoubt.code, reason)
    else:
        why = (
            f"The provider may or may not have a job tagged {submission.tag}, so it will not be "
            "sent again. Look for that tag at the provider"
        )
        claim.hold(SubmissionInDoubt.code, why, pause)


def verify(claim: SubmissionClaim, provider: Provider) -> None:
    """Check the tags of the job that a person named, as another's counts would mislead unseen."""
    submission = claim.submission
    ids = submission.provider_ids
    if all(submission.nonce in provider.tags(each) for each in ids):
        record_accepted(claim, ids)
    else:
        tags = " and ".join(dict.fromkeys(map(str, (submission.tag, submission.nonce))))
        why = f"The provider has no job {submission.provider_id} tagged {tags}. Look again"
        claim.hold(SubmissionInDoubt.code, why, stage="posting", provider_id=None)


def watch(claim: SubmissionClaim, provider: Provider) -> None:
    """Go on looking for a released submission.

    The person who denied it may be wrong, the provider's listing late, or a paused worker may post.
    """
    if ids := provider.find(str(claim.submission.nonce)):
        log.warning("it was submitted after all, as %s", ", ".join(ids), extra=claim.label)
        claim.release(0, **_orphaned(ids))
    else:
        claim.release(None if claim.search_is_over else claim.slow_poll)


def _orphaned(ids: Sequence[str]) -> dict[str, Any]:
    """An orphaned job has the first turn, as it may yet be stopped before it costs anything."""
    return {"stage": submissions.ORPHANED, "provider_id": ",".join(ids), "turn": 0}
