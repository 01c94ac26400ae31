"""What a batch is expected to cost, once its jobs on hardware share their submissions."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from ipea.backends import catalogue, ibm
from ipea.core.amounts import to_figures
from ipea.documents.job import Bill
from ipea.documents.plan import Plan
from ipea.engine.sharing import MAX_JOBS, PADDING

_FIGURES = 6


def expected_bills(plans: Iterable[Plan]) -> list[Bill]:
    """One for each backend and unit. It supposes that the jobs keep step and that none fails."""
    groups: defaultdict[tuple[str, str], list[Plan]] = defaultdict(list)
    for plan in plans:
        groups[plan.backend, plan.unit].append(plan)
    return [_bill(group) for group in groups.values()]


def _bill(plans: Sequence[Plan]) -> Bill:
    first = plans[0]
    alone = sum(plan.expected.cost for plan in plans)
    rounds = sum(plan.expected.rounds for plan in plans)
    cost, submissions = _shared(plans) if catalogue.is_paid(first.backend) else (alone, rounds)
    return Bill(
        backend=first.backend,
        unit=first.unit,
        jobs=len(plans),
        budget=to_figures(sum(plan.budget for plan in plans), _FIGURES),
        cost=to_figures(cost, _FIGURES),
        submissions=to_figures(submissions, _FIGURES),
        cost_alone=to_figures(alone, _FIGURES),
        submissions_alone=to_figures(rounds, _FIGURES),
    )


def _shared(plans: Sequence[Plan]) -> tuple[float, float]:
    alone = sum(plan.expected.cost for plan in plans)
    if len(plans) == 1:
        return alone, plans[0].expected.rounds
    limits = ibm.LIMITS
    shots = sum(p.expected.cost - p.expected.rounds * p.per_submission for p in plans)
    # The batch goes on for as long as its longest job, in as many submissions as the limits demand.
    steps = max(plan.expected.rounds for plan in plans)
    loads = (
        len(plans) / MAX_JOBS,
        sum(sum(plan.shots) for plan in plans) / steps / limits.executions,
        shots / steps / float(limits.price or math.inf),
        sum(len(plan.circuits) for plan in plans) / steps / limits.circuits,
    )
    submissions = steps * math.ceil(max(loads))
    cost = shots + submissions * min(plan.per_submission for plan in plans)
    if len({tuple(plan.shots) for plan in plans}) > 1:
        # Padding lies between none and its bound.
        cost *= 1 + float(PADDING) / 2
    # A job with a budget and no target spends what sharing saves on more shots, but for the last.
    cost += sum(
        (plan.expected.rounds - 1) * plan.per_submission * (1 - submissions / steps / len(plans))
        for plan in plans
        if plan.target is None and not (plan.about and plan.about.takes_shots)
    )
    return min(cost, alone), submissions
