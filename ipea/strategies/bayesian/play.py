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
from ipea.strategies.bayesian.choice import Menu, choose, max_rounds, menu_for

# Without a target the budget is there to be spent, and only an answer less sure than this is news.
_SURE = 0.99


def decide(
    task: Task, policy: Policy, measured: Sequence[Counts], remaining: Fraction, seed: int
) -> Circuit | Verdict | None:
    """The next round, priced at most `remaining`, or the answer; None if it allows neither."""
    if "shots" in policy:
        return _on_schedule(task, policy["shots"], measured, remaining, seed)
    menu, belief = menu_for(task), _prior(task.bits)
    taken = np.zeros((1, task.bits), np.int64)
    for done in measured:
        belief = _after(belief, done, menu, policy["leak"])
        taken[0, done.k - 1] += done.shots
    bits, doubt = f"{belief.output[0]:0{task.bits}b}", float(belief.doubt[0])
    if measured and (doubt <= policy["threshold"] or len(measured) >= max_rounds(task.bits)):
        return Verdict(bits)

    spare = max(remaining - task.per_submission, Fraction(0))
    affordable = np.array([[spare // price for price in task.per_shot]], float)
    allowed = np.minimum(affordable, menu.most_shots)
    (k,), (feedback,), (shots,) = choose(menu, belief, len(measured), taken, allowed)
    if not shots:
        return Verdict(bits, cut_short=doubt > 1 - (task.target or _SURE)) if measured else None
    if not measured:
        # All angles are alike at first; a random one leaves no phase harder than its neighbours.
        feedback = derive_seed(seed, "feedback", 0) / 2**63
    return Circuit.of_bit(int(k), round(float(feedback), 9) % 1, int(shots))


@cache
def _prior(bits: int) -> Belief:
    return Belief.uniform(bits, jobs=1)


@lru_cache(maxsize=2048)
def _after(belief: Belief, done: Counts, menu: Menu, leak: float) -> Belief:
    """Beliefs hash by identity, so a replay walks the cached chain and computes only its end."""
    k, shots, ones = np.array([[done.k], [done.shots], [done.ones]])
    return belief.updated(k, np.array([done.feedback]), shots, ones, menu.contrast, leak)


def _on_schedule(
    task: Task, shots: Sequence[int], measured: Sequence[Counts], remaining: Fraction, seed: int
) -> Circuit | Verdict | None:
    """The fixed schedule, with what is left of it scaled down if the money no longer covers it."""
    step = votes.next_vote(shots, measured, seed)
    if isinstance(step, Verdict):
        return Verdict(step.bits, cut_short=any(m.shots < shots[m.k - 1] for m in measured))
    unread = range(1, step.k + 1)
    spare = remaining - sum(task.bit_price(k, 1) for k in unread)
    wanted = sum(task.per_shot[k - 1] * (shots[k - 1] - 1) for k in unread)
    if spare < 0:
        return None
    if spare >= wanted:
        return step
    return Circuit.of_bit(step.k, step.feedback, 1 + (step.shots - 1) * spare // wanted)
