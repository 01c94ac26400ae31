"""A job's ledger joined to the engine."""

from fractions import Fraction
from typing import Any

from app.store.ledger import Entry
from app.store.record import Record
from ipea.backends.base import Simulator
from ipea.core.rounds import History, Measured, Round, Verdict
from ipea.documents.base import Notice
from ipea.engine import recalibration, rounds
from ipea.engine.course import Course
from ipea.engine.prepare import Experiment
from ipea.engine.result import conclude
from workers.claim import Claim

_OVERSHOOT = Notice(
    code="provider_overshoot",
    message="The provider billed past what was reserved, and past the budget.",
)


class PlannedJob:
    """A claimed job, put to the engine."""

    def __init__(self, claim: Claim, experiment: Experiment, course: Course) -> None:
        self.claim, self.experiment, self.course = claim, experiment, course
        with claim.database.read() as connection:
            self.record = Record(connection, claim.lease, course)
        billed_by_others = not isinstance(experiment.backend, Simulator)
        self.surcharge = self.record.surcharge() if billed_by_others else Fraction(0)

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
