"""A claimed job joined to the engine."""

from fractions import Fraction
from typing import Any

from app.store import ledger
from app.store.ledger import Entry
from ipea.backends.ibm import margin
from ipea.core.amounts import round_up
from ipea.core.rounds import Round, Verdict
from ipea.documents.base import Notice
from ipea.engine.course import Course
from ipea.engine.prepare import Experiment
from ipea.engine.result import conclude
from ipea.engine.rounds import next_round, vote
from workers.claim import Claim


class PlannedJob:
    """A planned job's rounds so far, put to the engine."""

    def __init__(self, claim: Claim, experiment: Experiment, course: Course) -> None:
        self.claim, self.experiment, self.course = claim, experiment, course
        with claim.database.read() as connection:
            settled = ledger.settlements(connection, claim.lease.seq, claim.lease.rounds)
        self.measured = [e.with_counts(e.ones) for e in settled if e.ones is not None]
        self._billed = sum((e.amount for e in settled if e.ones is not None), Fraction(0))
        self._retry_surcharge = Fraction(0)
        if settled and (last := settled[-1]).ones is None and last.amount >= -last.reserved:
            # It was stopped at its time limit, and under the same limit would only be again.
            self._retry_surcharge = 2 * last.amount - self._price(last.asked)

    def decide(self, unbooked: Fraction = Fraction(0)) -> Round | Verdict | None:
        lease = self.claim.lease
        remaining = max(Fraction(0), lease.budget - lease.spent - unbooked)
        if self.experiment.paid:
            remaining = margin.spendable(remaining)
        return next_round(self.course, lease.seed, self.measured, remaining, self._surcharge())

    def estimate(self, asked: Round) -> Fraction:
        return self._price(asked) + self._surcharge()

    def settle(self, reservation: Entry, ones: int, amount: Fraction, **bill: Any) -> Entry:
        """Take a round's counts in, and give the entry that books them."""
        self.measured.append(reservation.with_counts(ones))
        self._billed += amount
        self._retry_surcharge = Fraction(0)
        bit = vote(self.course, self.claim.lease.seed, self.measured)
        return reservation.settled(amount, ones=ones, bit=bit, **bill)

    def fraction_done(self) -> float:
        plan = self.course.plan
        if plan.strategy == "bayesian":
            return min(0.95, float(self._billed) / plan.expected.cost)
        return min(0.99, len({m.k for m in self.measured}) / plan.bits)

    def finish(self, verdict: Verdict | None, *entries: Entry) -> None:
        lease = self.claim.lease
        if verdict is None:
            reason = "What is left cannot pay for the remaining bits. Resume with a larger budget."
            self.claim.fail("budget_exhausted", reason, *entries)
            return
        result = conclude(self.course.plan, self.experiment, self.measured, verdict)
        if lease.spent > lease.budget:
            message = "The provider billed the last round past its limit, and past the budget."
            overshoot = Notice(code="provider_overshoot", message=message)
            result = result.model_copy(update={"warnings": [*result.warnings, overshoot]})
        self.claim.end("succeeded", *entries, result=result.model_dump_json(), progress=1.0)

    def _price(self, asked: Round) -> Fraction:
        return self.course.task.price(asked.k, asked.shots)

    def _surcharge(self) -> Fraction:
        """What the provider has billed, on average, beyond the price of a round."""
        if not (self.experiment.paid and self.measured):
            return self._retry_surcharge
        excess = self._billed - sum(map(self._price, self.measured))
        return max(self._retry_surcharge, round_up(excess / len(self.measured), 3))
