"""A submission's bill, split among its jobs' ledgers."""

from dataclasses import replace
from fractions import Fraction

from sqlalchemy import Connection, update

from app.store import allowances, leases, ledger
from app.store.leases import Lease
from app.store.ledger import Entry
from app.store.schema import jobs
from app.store.submissions import SubmissionRow
from ipea.backends.base import Usage
from ipea.backends.catalogue import describe
from ipea.core.amounts import apportion
from ipea.documents.job import ENDED
from ipea.spec.job import TIME_UNIT


def shares(connection: Connection, submission: SubmissionRow, bill: Usage) -> dict[int, Entry]:
    """By job, the entry that settles its round, without counts. They add up to the bill exactly."""
    manifest = submission.rounds_sent
    prices = [part.price for part in manifest]
    amounts = apportion(bill.amount, prices)
    timed = describe(submission.backend).unit == TIME_UNIT
    units = None if bill.resource_units is None else apportion(bill.resource_units, prices)
    return {
        part.job: ledger.reservation(connection, part.job, part.round).settled(
            amounts[index],
            seconds=amounts[index] if timed else None,
            resource_units=None if units is None else units[index],
            provider_id=submission.provider_id,
            submission=submission.seq,
            instance=submission.instance,
        )
        for index, part in enumerate(manifest)
    }


def lock_late(connection: Connection, submission: SubmissionRow) -> None:
    leases.lock(connection, jobs.c.seq.in_([part.job for part in submission.rounds_sent]))


def book_late(connection: Connection, submission: SubmissionRow, bill: Usage, note: str) -> None:
    """Charge for a provider's job that was found after its rounds had been released."""
    if not (bill.amount or bill.resource_units):
        return
    due = shares(connection, submission, bill)
    for job in leases.peek(connection, jobs.c.seq.in_(due)):
        charge_late(connection, job, replace(due[job.seq], note=note))


def charge_late(connection: Connection, job: Lease, entry: Entry) -> None:
    """Settle a locked job's round that had been released."""
    ledger.append(connection, job.seq, [replace(entry, reserved=Fraction(0), late=True)])
    # A worker on the job would write back the spend that it read, so its lease is ended.
    charging = update(jobs).where(jobs.c.seq == job.seq)
    connection.execute(
        charging.values(spent=job.spent + entry.amount, lease=None, version=jobs.c.version + 1)
    )
    if job.status in ENDED:
        allowances.give_back(connection, job.project, {job.allowance: -entry.amount})
    elif job.stage == leases.ATTACHED:
        # The budget may no longer cover the round, so it is decided again.
        [job] = leases.seize(connection, jobs.c.seq == job.seq)
        reservation = ledger.reservation(connection, job.seq, job.rounds + 1)
        leases.release(connection, job, 0, reservation.released("the budget changed"))
