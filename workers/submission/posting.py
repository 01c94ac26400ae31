"""A submission's way out: gathering its rounds, and the one post."""

from app.store import boarding, clocks, leases, projects, submissions
from app.store.columns import Now
from app.store.leases import LeaseLost
from app.store.submissions import Place
from ipea.backends.base import (
    Order,
    Provider,
    ProviderRefused,
    ProviderUnavailable,
    SubmissionInDoubt,
)
from ipea.core.amounts import round_up
from ipea.engine import sharing
from workers.claim import NO_REASON
from workers.submission import doubt, loading
from workers.submission.claim import SubmissionClaim

# Posts land a moment after their slot, so leave room for two to land closer than they started.
_SPACING_SLACK = 1.05
# While rounds keep joining, the first waits at most this many times `gather_seconds`.
_LONGEST_GATHER = 15
_UNPOSTED = dict.fromkeys(
    ("tag", "nonce", "instance", "manifest", "price", "bill_limit", "provider_id", "reason")
)


class _NotNow(Exception):
    """Another submission took the slot, or a job has left this one."""


def gather(claim: SubmissionClaim, provider: Provider) -> None:
    submission, patience = claim.submission, claim.pace.gather_seconds
    assert submission.batch is not None
    leaves_at = min(
        submission.joined_at + patience, submission.created_at + _LONGEST_GATHER * patience
    )
    with claim.database.read() as connection:
        awaited = boarding.awaited(connection, submission.batch, submission.backend)
    if awaited and (left := leaves_at - submission.claimed_at) > 0:
        # A later turn, so that it never keeps a worker from the jobs that it waits for.
        later = submission.turn + 1
        claim.release(min(left, claim.pace.poll_seconds), troubled_at=None, turn=later)
    else:
        claim.write(stage="ready", turn=min((job.turn for job in claim.aboard()), default=0))
        post(claim, provider)


def post(claim: SubmissionClaim, provider: Provider) -> None:
    aboard = claim.aboard()[: sharing.MAX_JOBS]
    if not aboard:
        claim.abandon("empty")
        return
    with claim.database.read() as connection:
        projects.require_hardware(connection, claim.submission.project)
        # Having lost the slot once, it takes it before building, or quicker ones would always win.
        lost = claim.submission.reason == boarding.AWAITING_TURN["reason"]
        has_slot = lost and clocks.take_slot(connection, _spacing(claim))
    if departure := loading.load(claim, provider, aboard):
        _send(claim, provider, departure, has_slot)
    else:
        claim.release(0)


def _send(
    claim: SubmissionClaim, provider: Provider, departure: loading.Departure, has_slot: bool
) -> None:
    order, jobs = departure.order, [each.job for each in departure.built]

    def announce() -> None:
        _commit_to_posting(claim, provider, departure, has_slot)
        claim.reached("posting", jobs)
        # A worker that was paused in that commit may have been given up for dead since.
        claim.confirm()
        claim.reached("sending", jobs)

    try:
        provider_id = provider.submit(order, announce)
    except LeaseLost:
        _take_back(claim, order)
        raise
    except _NotNow:
        why = boarding.AWAITING_TURN
        claim.wait(0, why["reason_code"], why["reason"])
    except ProviderUnavailable as error:
        _take_back(claim, order, error.retry_after)
        reason = f"The provider is not taking jobs; trying again. {error}"
        claim.stall(error.code, reason, error.retry_after)
    except ProviderRefused as error:
        reason = f"The provider refused the round, and charged nothing. {error}"
        claim.abandon("refused", (error.code, reason))
    except SubmissionInDoubt as error:
        with claim.database.write() as connection:
            clocks.put_off_slot(connection, error.retry_after)
        reason = f"No clear reply to the submission; looking for its tag. {error}"
        claim.wait(max(claim.pace.poll_seconds, error.retry_after), error.code, reason)
    else:
        claim.reached("accepted", jobs)
        try:
            doubt.adopt(claim, [provider_id])
        except LeaseLost:
            doubt.hand_in(claim, provider_id)
            raise


def _commit_to_posting(
    claim: SubmissionClaim, provider: Provider, departure: loading.Departure, has_slot: bool
) -> None:
    order, built, load = departure.order, departure.built, departure.load
    places = [
        Place(each.job.seq, each.job.rounds + 1, share.copies, share.price)
        for each, share in zip(built, load.shares, strict=True)
    ]
    going = {place.job for place in places}
    with claim.changing() as (connection, jobs):
        projects.require_hardware(connection, claim.submission.project)
        if not going <= {job.seq for job in jobs}:
            raise _NotNow
        if has_slot:
            clocks.put_off_slot(connection, _spacing(claim))
        elif not clocks.take_slot(connection, _spacing(claim)):
            raise _NotNow
        boarding.split(connection, claim.submission, [job for job in jobs if job.seq not in going])
        submissions.write(
            connection,
            claim.submission,
            stage="posting",
            tag=order.tags[0],
            nonce=order.tags[1],
            instance=provider.instance,
            manifest=submissions.manifest_of(places),
            price=round_up(load.price),
            bill_limit=load.limit,
            posted_at=Now(),
            reason=None,
        )
        submissions.tell_aboard(connection, claim.submission.seq, stage="sent", **NO_REASON)
        for each in built:
            if each.revised:
                leases.save_course(connection, each.job, each.revised.model_dump_json())


def _spacing(claim: SubmissionClaim) -> float:
    return _SPACING_SLACK * 60 / claim.pace.per_minute


def _take_back(claim: SubmissionClaim, order: Order, pause: float = 0) -> None:
    """This post made no job. That holds whoever has the lease, and spares a person the doubt."""
    seq, nonce = claim.submission.seq, order.tags[1]
    with claim.database.write() as connection:
        jobs = submissions.lock_aboard(connection, seq)
        if submissions.in_doubt(connection, seq, nonce):
            ours = submissions.is_leased(connection, claim.submission)
            now = claim.submission if ours else submissions.seize(connection, seq)
            submissions.write(connection, now, stage="ready", held=False, **_UNPOSTED)
            if not ours:
                submissions.release(connection, now, 0)
            submissions.tell_aboard(
                connection, seq, stage="aboard", status="running", **boarding.AWAITING_TURN
            )
            for job in (job for job in jobs if job.cancel_requested):
                claim.put_off(connection, job, "cancelled", None)
        clocks.put_off_slot(connection, pause)
