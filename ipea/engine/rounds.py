"""The pure engine: from a job and its rounds so far to the next round, or the verdict."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import cast

from ipea.core.rounds import Measured, Round, Verdict
from ipea.engine.course import Course
from ipea.planning.schedules import replan
from ipea.spec.job import FixedStrategy
from ipea.strategies import fixed
from ipea.strategies.adaptive import ADAPTIVE
from ipea.strategies.votes import majority


def next_round(
    course: Course,
    seed: int,
    measured: Sequence[Measured],
    remaining: Fraction,
    surcharge: Fraction = Fraction(0),
) -> Round | Verdict | None:
    """A round whose price plus `surcharge` is at most `remaining`, or the verdict.

    `surcharge` is what a provider has been billing for each round beyond its price.
    None means that the money has run out with no answer.
    """
    task = course.task
    if course.policy is not None:
        unread_bits = task.bits - len({m.k for m in measured})
        remaining = max(Fraction(0), remaining - surcharge * (unread_bits + 1))
        return ADAPTIVE[course.plan.strategy].decide(task, course.policy, measured, remaining, seed)
    shots: Sequence[int] | None = course.plan.shots
    if len(measured) < task.bits and (surcharge or not _on_plan(course, measured, remaining)):
        shots = replan(
            replace(task, per_submission=task.per_submission + surcharge),
            cast(FixedStrategy, course.plan.strategy),
            tuple(course.plan.shots),
            {m.k: m.shots for m in measured},
            remaining,
        )
    return None if shots is None else fixed.decide(shots, measured, seed)


def _on_plan(course: Course, measured: Sequence[Measured], remaining: Fraction) -> bool:
    priced = sum(course.task.price(m.k, m.shots) for m in measured)
    return priced + remaining == course.task.budget and all(
        m.shots == course.plan.shots[m.k - 1] for m in measured
    )


def vote(course: Course, seed: int, measured: Sequence[Measured]) -> int | None:
    """Where the vote on the last round's bit stands; None for a strategy that casts none."""
    if course.plan.strategy == "bayesian":
        return None
    k = measured[-1].k
    of_bit = [m for m in measured if m.k == k]
    return majority(sum(m.ones for m in of_bit), sum(m.shots for m in of_bit), seed, k)
