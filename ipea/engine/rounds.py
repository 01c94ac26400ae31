"""The middle of a job's life: from its rounds so far to the next one, or the verdict. No I/O."""

from collections.abc import Sequence
from fractions import Fraction

from ipea.core.amounts import apportion, as_number
from ipea.core.rounds import Counts, History, Measured, Round, Verdict
from ipea.documents.result import Iteration
from ipea.engine.course import Course
from ipea.strategies.votes import majority


def next_round(course: Course, history: History) -> Round | Verdict | None:
    """A round that the money left covers, with its surcharge, or the verdict.

    None means that the money has run out with no answer.
    """
    step = course.strategy.next_round(course.task, course.policy, history)
    if not isinstance(step, tuple):
        return step
    if max(circuit.power for circuit in step) > course.task.deepest:
        raise ValueError(f"{course.plan.strategy} asked for a power that has no price")
    return step if course.task.price(step) <= history.spendable() else None


def iterations(
    course: Course, seed: int, rounds: Sequence[Measured], cost: Fraction
) -> list[Iteration]:
    """The record of the last of `rounds`, which cost `cost`."""
    prices = [course.task.shot_price(counts.power) * counts.shots for counts in rounds[-1]]
    return [
        Iteration(
            k=counts.k,
            power=counts.power,
            round=len(rounds),
            shots=counts.shots,
            ones=counts.ones,
            feedback=counts.feedback,
            bit=_vote(seed, rounds, counts) if course.strategy.votes else None,
            cost=as_number(share),
        )
        for counts, share in zip(rounds[-1], apportion(cost, prices), strict=True)
    ]


def progress(course: Course, rounds: Sequence[Measured], spent: Fraction) -> float:
    """Roughly how much of the job is done. It never reaches 1."""
    if course.strategy.votes:
        return min(0.99, len({measured[-1].k for measured in rounds}) / course.task.bits)
    return min(0.95, float(spent) / course.plan.expected.cost)


def _vote(seed: int, rounds: Sequence[Measured], latest: Counts) -> int:
    of_bit = [counts for measured in rounds for counts in measured if counts.power == latest.power]
    return majority(sum(c.ones for c in of_bit), sum(c.shots for c in of_bit), seed, latest.k)
