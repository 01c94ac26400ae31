"""Finding out whether a post made a job."""

import logging
from collections.abc import Sequence
from typing import Any

from app.store import submissions
from ipea.backends.base import Provider, ProviderError, SubmissionInDoubt
from workers.submission.claim import CLEARED, SubmissionClaim

log = logging.getLogger(__name__)

QUEUED = ("provider_queued", "Waiting in the provider's queue.")


def adopt(claim: SubmissionClaim, ids: Sequence[str]) -> None:
    jobs = claim.aboard()
    delay = 0 if all(job.cancel_requested for job in jobs) else claim.pace.poll_seconds
    claim.wait(delay, *QUEUED, stage="submitted", provider_id=",".join(ids))
    claim.reached("saved", jobs)


def hand_in(claim: SubmissionClaim, provider_id: str) -> None:
    """Record an id that came after the lease was lost. It is the one write that needs none."""
    with claim.database.write() as connection:
        submissions.lock_aboard(connection, claim.submission.seq)
        now = submissions.seize(connection, claim.submission.seq)
        if now.stage in ("posting", "vouched", "disowned"):
            found = {"stage": "submitted", "provider_id": provider_id, "reason": None}
            submissions.release(connection, now, 0, **found | CLEARED)
            told = {"status": "running", "reason_code": QUEUED[0], "reason": QUEUED[1]}
            submissions.tell_aboard(connection, now.seq, **told)
        elif now.stage == "released":
            submissions.release(connection, now, 0, **_stray([provider_id]))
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
        if submission.stage == "disowned":
            raise
        ids, pause = [], error.retry_after
    if ids:
        adopt(claim, ids)
    elif submission.stage == "disowned":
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
    """Another round's counts would give a wrong answer with nothing to show it."""
    submission = claim.submission
    ids = submission.provider_ids
    if all(submission.nonce in provider.tags(each) for each in ids):
        adopt(claim, ids)
    else:
        tags = " and ".join(dict.fromkeys(map(str, (submission.tag, submission.nonce))))
        why = f"The provider has no job {submission.provider_id} tagged {tags}. Look again"
        claim.hold(SubmissionInDoubt.code, why, stage="posting", provider_id=None)


def watch(claim: SubmissionClaim, provider: Provider) -> None:
    """A person can be wrong, a listing late, and a paused worker can still post."""
    if ids := provider.find(str(claim.submission.nonce)):
        log.warning("it was submitted after all, as %s", ", ".join(ids), extra=claim.label)
        claim.release(0, **_stray(ids))
    else:
        claim.release(None if claim.watched_enough else claim.slow_poll)


def _stray(ids: Sequence[str]) -> dict[str, Any]:
    """It has the first turn, as it may yet be stopped before it costs anything."""
    return {"stage": "stray", "provider_id": ",".join(ids), "turn": 0}
