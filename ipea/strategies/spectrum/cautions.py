"""What a plan for a spectrum warns of."""

import math
from collections.abc import Iterator

from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.inference.levels import Prior


def cautions(
    task: Task, prior: Prior, failure: float, reached: bool, reachable: bool
) -> Iterator[Notice]:
    state = task.state
    if state.source == "presumed":
        message = (
            f"The state's weights are unknown, so levels of weight {prior.least} or more are "
            "sought. Give problem.overlap to look for lighter ones, or to pay less for heavier."
        )
        yield Notice(code="overlap_presumed", message=message)
    if prior.ranked and state.source == "computed" and len(prior.wanted) > 1:
        message = (
            f"{len(prior.wanted)} levels have about the same weight. All are sought, and "
            "result.phase may be any of them: see result.levels."
        )
        yield Notice(code="levels_tie", message=message)
    cure = "Raise the budget or ask for fewer bits"
    if not reachable:
        cure = "No budget would do: ask for fewer bits"
        if len(task.state.weights) > task.deepest / 2:
            cure = "So few bits cannot tell this many levels apart: ask for more"
    if not reached:
        message = (
            f"This plan puts every level of weight {prior.least:.3g} or more within "
            f"2^-{task.bits} with probability {1 - failure:.3g}, short of the target "
            f"{task.target}. {cure}."
        )
        yield Notice(code="target_unreachable", message=message)
    if prior.tolerance > 2.0**-task.bits:
        message = (
            f"The job first finds every level to {-math.log2(prior.tolerance):.0f} bits, and then "
            f"gets as near to {task.bits} as it can. Go by the levels' intervals."
        )
        yield Notice(code="fewer_bits_first", message=message)
