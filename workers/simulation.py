"""A step on a simulator: rounds in a row, for a short slice of time."""

import time
from fractions import Fraction

from app.store.ledger import Entry
from workers.claim import NO_REASON
from workers.planned_job import PlannedJob
from workers.points import reached

_SLICE_SECONDS = 0.5


def simulate(job: PlannedJob) -> None:
    """A round's settlement and the next one's reservation share a commit.

    A round left open by a crash is simply run again: its seed gives the same counts.
    """
    claim, lease = job.claim, job.claim.lease
    deadline = time.monotonic() + _SLICE_SECONDS
    settlement = (_run(job, claim.open_round()),) if lease.stage else ()
    while isinstance(asked := job.decide(sum((e.amount for e in settlement), Fraction(0))), tuple):
        if settlement and time.monotonic() > deadline:
            # A later turn, so that a long job lets short ones by.
            claim.release(0, *settlement, progress=job.record.fraction_done(), turn=lease.turn + 1)
            return
        price = job.estimate(asked)
        reservation = Entry.reserving(
            lease.rounds + len(settlement) + 1, asked, price, price, key_id=lease.key_id
        )
        claim.write(
            *settlement,
            reservation,
            status="running",
            progress=job.record.fraction_done(),
            **NO_REASON,
        )
        if settlement:
            reached("settled", lease.id, settlement[0].round)
        reached("reserved", lease.id, reservation.round)
        settlement = (_run(job, reservation),)
    job.finish(asked, *settlement)


def _run(job: PlannedJob, reservation: Entry) -> Entry:
    lease = job.claim.lease
    measured = job.experiment.simulate(
        reservation.asked, job.course.task, lease.seed, len(job.record.rounds)
    )
    reached("settling", lease.id, reservation.round)
    return job.settle(reservation, measured, reservation.estimate)
