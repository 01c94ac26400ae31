"""The next round of a job, from its playbook and its rounds so far."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from ipea.core.rounds import Circuit, Counts, Verdict
from ipea.core.task import Task
from ipea.strategies import votes
from ipea.strategies.base import Policy
from ipea.strategies.sequential.rules import Playbook

# A backend that keeps running fewer shots than asked gets this many rounds for each planned one.
_MOST_TRIES = 4


@dataclass(slots=True)
class _Tally:
    """One bit so far. The `further` counts leave out its first round."""

    shots: int
    ones: int
    further_shots: int = 0
    further_rounds: int = 0

    def further_cost(self, task: Task, k: int) -> Fraction:
        return task.per_shot[k - 1] * self.further_shots + task.per_submission * self.further_rounds


def decide(
    task: Task, policy: Policy, measured: Sequence[Counts], remaining: Fraction, seed: int
) -> Circuit | Verdict | None:
    """The next round, priced at most `remaining`, or the answer; None if it allows neither."""
    book = Playbook.from_policy(policy)
    tallies = _count(measured)
    bits = [votes.majority(tally.ones, tally.shots, seed, k) for k, tally in tallies.items()][::-1]
    k = task.bits + 1 - len(tallies)

    if tallies and (shots := _wanted(book, k, tallies[k])):
        draws = sum(book.shares[: k - 1]) + _draw_after(task, book, k, tallies[k], shots)
        paid = Fraction(0)
        for done, tally in tallies.items():
            cost = tally.further_cost(task, done)
            paid += cost
            draws += book.draw(cost) if done != k else 0
        # Taken from what really remains, the pool follows a bill that differs from the prices.
        spare = remaining - book.first_rounds(task, k - 1)
        if spare >= task.bit_price(k, shots) and spare + paid >= draws * book.unit:
            return Circuit.of_bit(k, votes.feedback(bits[1:]), shots)

    if k == 1:
        short = any(_cut_short(task, book, *entry) for entry in tallies.items())
        return Verdict("".join(map(str, bits)), short)
    shots = _opening(task, book, k - 1, remaining)
    return Circuit.of_bit(k - 1, votes.feedback(bits), shots) if shots else None


def _count(measured: Sequence[Counts]) -> dict[int, _Tally]:
    """The tallies by k, in the order run."""
    tallies: dict[int, _Tally] = {}
    for done in measured:
        if tally := tallies.get(done.k):
            tally.shots += done.shots
            tally.ones += done.ones
            tally.further_shots += done.shots
            tally.further_rounds += 1
        else:
            tallies[done.k] = _Tally(done.shots, done.ones)
    return tallies


def _wanted(book: Playbook, k: int, tally: _Tally) -> int:
    """The shots that the rule wants next, or 0 if the vote is decided."""
    rule = book.rules[k - 1]
    totals = rule.totals
    if tally.further_rounds >= _MOST_TRIES * len(totals):
        return 0
    if tally.shots not in totals and tally.shots < totals[: tally.further_rounds + 1][-1]:
        # A round ran short, and the rule's lead is safe only at one of its totals.
        return totals[bisect(totals, tally.shots)] - tally.shots
    if abs(2 * tally.ones - tally.shots) >= rule.needed(tally.shots):
        return 0
    return rule.step


def _draw_after(task: Task, book: Playbook, k: int, tally: _Tally, shots: int) -> int:
    return book.draw(tally.further_cost(task, k) + task.bit_price(k, shots))


def _opening(task: Task, book: Playbook, k: int, remaining: Fraction) -> int:
    """Bit k's first round. If the bills have run over, all first rounds shrink alike."""
    *later, now = ((Circuit.of_bit(j, 0.0, book.rules[j - 1].first),) for j in range(1, k + 1))
    return sum(c.shots for c in task.within_budget(now, remaining, later=later, step=2))


def _cut_short(task: Task, book: Playbook, k: int, tally: _Tally) -> bool:
    """Whether the vote got less than its own share, which the forecast counts on."""
    if tally.shots < book.rules[k - 1].first:
        return True
    shots = _wanted(book, k, tally)
    return shots > 0 and _draw_after(task, book, k, tally, shots) <= book.shares[k - 1]
