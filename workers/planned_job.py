"""A claimed job joined to the engine."""

from fractions import Fraction
from typing import Any

from app.store import ledger
from app.store.ledger import Entry
from ipea.core.amounts import round_up
from ipea.core.rounds import History, Measured, Round, Verdict
from ipea.documents.base import Notice
from ipea.engine import rounds
from ipea.engine.course import Course
from ipea.engine.prepare import Experiment
from ipea.engine.result import conclude
from workers.claim import Claim


class PlannedJob:
    """A planned job's rounds so far, put to the engine."""

    def __init__(self, claim: Claim, experiment: Experiment, course: Course) -> None:
        self.claim, self.experiment, self.course = claim, experiment, course
        with claim.database.read() as connection:
            settled = ledger.settlements(connection, claim.lease.seq, claim.lease.rounds)
        self.rounds = [entry.measured for entry in settled if entry.iterations]
        self._billed = sum((entry.amount for entry in settled if entry.iterations), Fraction(0))
        self._retry_surcharge = Fraction(0)
        if settled and not (last := settled[-1]).iterations and last.amount >= -last.reserved:
            # It was stopped at its time limit, and under the same limit would only be again.
            self._retry_surcharge = 2 * last.amount - course.task.price(last.asked)

    def decide(self, unbooked: Fraction = Fraction(0)) -> Round | Verdict | None:
        lease = self.claim.lease
        left = max(Fraction(0), lease.budget - lease.spent - unbooked)
        remaining = self.experiment.backend.margin.spendable(left)
        history = History(lease.seed, tuple(self.rounds), remaining, self._surcharge())
        return rounds.next_round(self.course, history)

    def estimate(self, asked: Round) -> Fraction:
        return self.course.task.price(asked) + self._surcharge()

    def settle(
        self, reservation: Entry, measured: Measured, amount: Fraction, **bill: Any
    ) -> Entry:
        """Take a round's counts in, and give the entry that books them."""
        self.rounds.append(measured)
        self._billed += amount
        self._retry_surcharge = Fraction(0)
        seed = self.claim.lease.seed
        ran = rounds.iterations(self.course, seed, self.rounds, amount)
        return reservation.settled(amount, iterations=tuple(ran), **bill)

    def fraction_done(self) -> float:
        return rounds.progress(self.course, self.rounds, self._billed)

    def finish(self, verdict: Verdict | None, *entries: Entry) -> None:
        lease = self.claim.lease
        if verdict is None:
            reason = "What is left cannot pay for the remaining bits. Resume with a larger budget."
            self.claim.fail("budget_exhausted", reason, *entries)
            return
        counts = tuple(each for measured in self.rounds for each in measured)
        result = conclude(self.course, self.experiment, counts, verdict)
        if lease.spent > lease.budget:
            message = "The provider billed the last round past its limit, and past the budget."
            overshoot = Notice(code="provider_overshoot", message=message)
            result = result.model_copy(update={"warnings": [*result.warnings, overshoot]})
        self.claim.end("succeeded", *entries, result=result.model_dump_json(), progress=1.0)

    def _surcharge(self) -> Fraction:
        """What the provider has billed, on average, beyond the price of a round."""
        if not (self.experiment.paid and self.rounds):
            return self._retry_surcharge
        excess = self._billed - sum(map(self.course.task.price, self.rounds))
        return max(self._retry_surcharge, round_up(excess / len(self.rounds), 3))
