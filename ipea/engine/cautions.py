"""What a plan warns of before anything is spent."""

import math

from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.engine.prepare import Experiment
from ipea.strategies.base import Strategy

# Below this, other eigenphases bend the votes more than a few extra shots make up for.
_EIGENSTATE_OVERLAP = 0.95
# A vote whose lead is this many standard deviations is right 99% of the time.
_SIGMAS = 2.33


def reachable_bits(task: Task) -> int:
    """How many leading bits one round of the most shots allowed can read 99% of the time."""
    for k, q in enumerate(task.q, 1):
        contrast = 1 - q
        if contrast * math.sqrt(task.most_shots(1 << (k - 1))) < _SIGMAS * math.sqrt(
            1 - contrast**2
        ):
            return k - 1
    return task.bits


def signal_warnings(task: Task, strategy: Strategy) -> list[Notice]:
    reachable = reachable_bits(task)
    if reachable == task.bits:
        return []
    message = (
        f"Bit {reachable + 1} carries no usable signal (q = {task.q[reachable]:.4g}): "
        f"voting can read {reachable} of the {task.bits} bits here. "
    )
    if not strategy.votes:
        message += "The rest of the precision has to come from many shots of shallower circuits."
    else:
        message += "Ask for fewer bits, or see how far the auto strategy's plan gets."
    return [Notice(code="no_signal", message=message)]


def problem_warnings(experiment: Experiment, task: Task, strategy: Strategy) -> list[Notice]:
    """These bear on the answer too, so the result repeats them."""
    if experiment.oracle is None:
        return []
    found = [*experiment.oracle.problem.warnings, *experiment.oracle.warnings]
    overlap = task.state.overlap
    if overlap < _EIGENSTATE_OVERLAP and strategy.aim != "every_level":
        message = (
            f"The state is no eigenstate: its largest overlap with one is {overlap:.3f}. Votes "
            "mix the eigenphases, so the plan's probabilities do not hold, and more shots may not "
            "help. Prepare a closer state."
        )
        found.append(Notice(code="not_eigenstate", message=message))
    return list({notice.message: notice for notice in found}.values())
