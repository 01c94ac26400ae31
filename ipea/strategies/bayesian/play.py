"""One job's next step, from its rounds so far."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from ipea.core.rounds import Circuit, Counts, Verdict
from ipea.core.seeds import derive_seed
from ipea.core.task import Task
from ipea.strategies import votes
from ipea.strategies.base import Policy
from ipea.strategies.bayesian.belief import Belief
from ipea.strategies.bayesian.choice import Menu, choose, menu_for
from ipea.strategies.bayesian.steering import Steering, steering_of


def decide(
    task: Task, policy: Policy, measured: Sequence[Counts], remaining: Fraction, seed: int
) -> Circuit | Verdict | None:
    """The next round, priced at most `remaining`, or the answer; None if it allows neither."""
    if "shots" in policy:
        return _on_schedule(task, policy["shots"], measured, remaining, seed)
    steering = steering_of(policy)
    menu, belief = menu_for(task, steering), _prior(task.bits, steering)
    taken = np.zeros((1, task.bits), np.int64)
    for done in measured:
        belief = _after(belief, done, menu, policy["leak"])
        taken[0, done.k - 1] += done.shots
    doubt = float(belief.doubt[0])
    last = len(measured) >= steering.max_rounds(task.bits)
    if measured and (doubt <= policy["threshold"] or last):
        return _verdict(task, belief)

    spare = max(remaining - task.per_submission, Fraction(0))
    affordable = np.array([[spare // price for price in task.per_shot]], float)
    allowed = np.minimum(affordable, menu.most_shots)
    (k,), (feedback,), (shots,) = choose(menu, belief, len(measured), taken, allowed)
    if not shots:
        unsure = doubt > 1 - (task.target or steering.sure)
        return _verdict(task, belief, cut_short=unsure) if measured else None
    if not measured:
        # All angles are alike at first; a random one leaves no phase harder than its neighbours.
        feedback = derive_seed(seed, "feedback", 0) / 2**63
    return Circuit.of_bit(int(k), round(float(feedback), 9) % 1, int(shots))


def _verdict(task: Task, belief: Belief, *, cut_short: bool = False) -> Verdict:
    """A mixture's answer is not rounded, which would fail a phase beside an output most often."""
    if task.state.overlap < 1:
        return Verdict.at(belief.estimate[0], task.bits, cut_short)
    return Verdict(f"{belief.output[0]:0{task.bits}b}", cut_short)


@cache
def _prior(bits: int, steering: Steering) -> Belief:
    return Belief.uniform(bits, 1, steering)


@lru_cache(maxsize=2048)
def _after(belief: Belief, done: Counts, menu: Menu, leak: float) -> Belief:
    """Beliefs hash by identity, so a replay walks the cached chain and computes only its end."""
    k, shots, ones = np.array([[done.k], [done.shots], [done.ones]])
    feedback = np.array([done.feedback])
    return belief.updated(k, feedback, shots, ones, menu.contrast, leak, menu.stray)


def _on_schedule(
    task: Task, shots: Sequence[int], measured: Sequence[Counts], remaining: Fraction, seed: int
) -> Circuit | Verdict | None:
    """The fixed schedule, with what is left of it scaled down if the money no longer covers it."""
    step = votes.next_vote(shots, measured, seed)
    if isinstance(step, Verdict):
        return Verdict(step.bits, cut_short=any(m.shots < shots[m.k - 1] for m in measured))
    later = [(Circuit.of_bit(k, 0.0, shots[k - 1]),) for k in range(1, step.k)]
    return next(iter(task.within_budget([step], remaining, later=later)), None)
