"""A job's ledger joined to the engine."""

from fractions import Fraction
from typing import Any

from sqlalchemy import Connection

from app.store import ledger
from app.store.leases import Lease
from app.store.ledger import Entry
from ipea.core.amounts import round_up
from ipea.core.rounds import History, Measured, Round, Verdict
from ipea.documents.base import Notice
from ipea.documents.result import Iteration
from ipea.engine import recalibration, rounds
from ipea.engine.course import Course
from ipea.engine.prepare import Experiment
from ipea.engine.result import conclude
from workers.claim import Claim

_OVERSHOOT = Notice(
    code="provider_overshoot",
    message="The provider billed past what was reserved, and past the budget.",
)


class Record:
    """A planned job's rounds so far. `rounds` are those that gave counts, and cost `billed`."""

    def __init__(self, connection: Connection, job: Lease, course: Course) -> None:
        self._seed, self._course = job.seed, course
        self.settlements = ledger.settlements(connection, job.seq, job.rounds)
        counted = [entry for entry in self.settlements if entry.iterations]
        self.rounds = [entry.measured for entry in counted]
        # Shots that were asked for and not run.
        self.missing = sum(
            max(0, asked.shots - ran.shots)
            for entry in counted
            for asked, ran in zip(entry.asked, entry.measured, strict=True)
        )
        self.billed = sum((entry.amount for entry in counted), Fraction(0))

    def count(self, measured: Measured, amount: Fraction) -> tuple[Iteration, ...]:
        """Take in a round that cost `amount`, and give it as the ledger keeps it."""
        self.rounds.append(measured)
        self.billed += amount
        return tuple(rounds.iterations(self._course, self._seed, self.rounds, amount))

    def fraction_done(self) -> float:
        return rounds.progress(self._course, self.rounds, self.billed)

    def surcharge(self) -> Fraction:
        """What has been billed, on average, beyond the price of a round."""
        if not self.rounds:
            return Fraction(0)
        excess = self.billed - sum(map(self._course.task.price, self.rounds))
        return max(Fraction(0), round_up(excess / len(self.rounds), 3))


class PlannedJob:
    """A claimed job, put to the engine."""

    def __init__(self, claim: Claim, experiment: Experiment, course: Course) -> None:
        self.claim, self.experiment, self.course = claim, experiment, course
        with claim.database.read() as connection:
            self.record = Record(connection, claim.lease, course)
        self.surcharge = self.record.surcharge() if claim.lease.paid else Fraction(0)

    def decide(self, unbooked: Fraction = Fraction(0)) -> Round | Verdict | None:
        lease = self.claim.lease
        left = max(Fraction(0), lease.budget - lease.spent - unbooked)
        remaining = self.experiment.backend.margin.spendable(left)
        history = History(lease.seed, tuple(self.record.rounds), remaining, self.surcharge)
        return rounds.next_round(self.course, history)

    def estimate(self, asked: Round) -> Fraction:
        return self.course.task.price(asked) + self.surcharge

    def settle(
        self, reservation: Entry, measured: Measured, amount: Fraction, **bill: Any
    ) -> Entry:
        """Take a round's counts in, and give the entry that books them."""
        return reservation.settled(amount, iterations=self.record.count(measured, amount), **bill)

    def finish(self, verdict: Verdict | None, *entries: Entry) -> None:
        lease = self.claim.lease
        if verdict is None:
            reason = "What is left cannot pay for the remaining bits. Resume with a larger budget."
            self.claim.fail("budget_exhausted", reason, *entries)
            return
        counts = tuple(each for measured in self.record.rounds for each in measured)
        result = conclude(self.course, self.experiment, counts, verdict, self.record.missing)
        more = [_OVERSHOOT] * (lease.spent > lease.budget) + recalibration.warnings(self.course)
        if more:
            result = result.model_copy(update={"warnings": [*result.warnings, *more]})
        self.claim.end("succeeded", *entries, result=result.model_dump_json(), progress=1.0)
