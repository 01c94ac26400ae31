"""A job's step on paid hardware: decide a round, reserve its cost, put it aboard a submission."""

from dataclasses import replace
from fractions import Fraction

from app.store import boarding
from app.store.ledger import Entry
from ipea.backends.base import Provider
from ipea.core.amounts import as_text
from ipea.core.rounds import Round, Verdict
from workers.planned_job import PlannedJob
from workers.points import reached


def take_hardware_step(job: PlannedJob, provider: Provider) -> None:
    claim, lease = job.claim, job.claim.lease
    if lease.stage == "reserved":
        # Format 0001 reserved a round before it knew the provider's limits.
        claim.write(claim.open_round().released("decided again"))
    asked = job.decide()
    if isinstance(asked, Verdict):
        job.finish(asked)
    elif lease.cancel_requested:
        claim.end("cancelled")
    elif lease.reason_code == "provider_overshoot":
        claim.fail(lease.reason_code, str(lease.reason))
    elif asked is None:
        job.finish(asked)
    else:
        _board(job, provider, asked)


def _board(job: PlannedJob, provider: Provider, asked: Round) -> None:
    lease, margin = job.claim.lease, provider.margin
    left, stretch = lease.budget - lease.spent, _last_stretch(job, provider)
    asked = _within_limit(job, provider, asked, 2 * stretch or Fraction(1))
    estimate = job.estimate(asked)
    usual = margin.reservation(estimate)
    held = margin.limit(min(left, usual * (2 * stretch or 1)))
    if held < usual or held <= usual * stretch:
        reason = (
            f"The next round needs a longer limit than the {as_text(held)} s that can be set, or "
            "the provider would stop it and bill it. Resume with a larger budget."
        )
        job.claim.fail("budget_exhausted", reason)
        return
    whose = {"key_id": lease.key_id, "instance": provider.instance}
    reservation = Entry.reserving(lease.rounds + 1, asked, estimate, held, **whose)
    look_in = min(provider.pace.gather_seconds, provider.pace.poll_seconds)
    with job.claim.database.write() as connection:
        boarding.board(connection, lease, reservation, look_in)
    reached("reserved", lease.id, reservation.round)


def _last_stretch(job: PlannedJob, provider: Provider) -> Fraction:
    """If the round has been stopped at its limit, that limit over the usual one. Else 0.

    Under the same limit it would only be stopped again. The longer one is for this round alone:
    the rounds after it go by what it turns out to cost.
    """
    for entry in reversed(job.record.settlements):
        if entry.iterations:
            break
        if entry.note == "stopped" or entry.amount >= -entry.reserved:
            return -entry.reserved / provider.margin.reservation(entry.estimate)
    return Fraction(0)


def _within_limit(job: PlannedJob, provider: Provider, asked: Round, stretch: Fraction) -> Round:
    """Fewer shots, where a surcharge or a longer limit takes a round past the provider's most."""
    if provider.limits.price is None:
        return asked
    fixed = job.course.task.per_submission + job.surcharge
    kept = (provider.limits.price / stretch - fixed) / (job.estimate(asked) - fixed)
    if kept >= 1:
        return asked
    return tuple(replace(circuit, shots=max(1, int(circuit.shots * kept))) for circuit in asked)
