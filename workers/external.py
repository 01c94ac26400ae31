"""A step of a job on the lab's own machine: reserve the next round, and offer it."""

from app.store import offers
from app.store.ledger import Entry
from workers.planned_job import PlannedJob
from workers.points import reached


def take_external_step(job: PlannedJob) -> None:
    lease, asked = job.claim.lease, job.decide()
    if not isinstance(asked, tuple):
        job.finish(asked)
        return
    price = job.estimate(asked)
    reservation = Entry.reserving(lease.rounds + 1, asked, price, price, key_id=lease.key_id)
    with job.claim.database.write() as connection:
        offers.offer(connection, lease, reservation)
    reached("reserved", lease.id, reservation.round)
