"""Rounds of several jobs in one submission: which fit together, and who pays what."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import groupby

from ipea.backends.base import Backend
from ipea.core.amounts import round_up
from ipea.core.rounds import Round
from ipea.core.task import Task

# The jobs of a submission are settled in one transaction, which this keeps short.
MAX_JOBS = 250
# The part of a submission's price that may go on shots nobody asked for. Less means more copies.
PADDING = Fraction(1, 20)
# A copy of a circuit is one more angle in the post, and one more tally in the result.
MAX_COPIES = 50_000


@dataclass(frozen=True)
class Request:
    """One job's round, and what the job has reserved for it."""

    task: Task
    asked: Round
    reserved: Fraction

    @cached_property
    def shot_prices(self) -> list[Fraction]:
        return [self.task.shot_price(circuit.power) for circuit in self.asked]


@dataclass(frozen=True)
class Share:
    """A job's place in a submission: how often each of its circuits is sent, and at what price.

    The price is that of its shots plus an equal part of the charge for the submission. The bill is
    split in proportion to the prices.
    """

    copies: tuple[int, ...]
    price: Fraction


@dataclass(frozen=True)
class Load:
    """Every circuit sent runs `shots` times. `limit` is the most that the provider may bill."""

    shots: int
    shares: tuple[Share, ...]
    limit: Fraction

    @property
    def copies(self) -> int:
        return sum(sum(share.copies) for share in self.shares)

    @property
    def price(self) -> Fraction:
        return sum((share.price for share in self.shares), Fraction(0))


def load(requests: Sequence[Request], backend: Backend) -> Load:
    """As many of the first requests as fit in one submission. The very first always goes.

    A provider takes one number of shots for a submission, so a circuit is sent as often as it takes
    to give it at least its own. No job is priced above what it would pay alone, and no share of a
    bill within the limit can pass its job's reservation.
    """
    requests = requests[:MAX_JOBS]
    if whole := _together(requests, backend):
        return whole
    sizes = range(2, len(requests))
    fitting = 1 + bisect_left(sizes, True, key=lambda n: not _together(requests[:n], backend))
    if found := _together(requests[:fitting], backend):
        return found
    return _loaded(requests[:1], backend, max(circuit.shots for circuit in requests[0].asked))


def _together(requests: Sequence[Request], backend: Backend) -> Load | None:
    """The load with the fewest copies whose padding is slight, or else the cheapest."""
    if not _sendable(requests, backend):
        return None
    alone = [request.task.price(request.asked) for request in requests]
    shots_alone = sum(alone) - sum(request.task.per_submission for request in requests)
    slight = (backend.overhead_seconds + shots_alone) * (1 + PADDING)
    cheapest: Load | None = None
    for shots in _shot_counts(requests):
        tried = _loaded(requests, backend, shots)
        if tried.copies > MAX_COPIES:
            break
        if not _affordable(tried, backend, alone):
            continue
        if tried.price <= slight:
            return tried
        if cheapest is None or tried.price < cheapest.price:
            cheapest = tried
    return cheapest


def _shot_counts(requests: Sequence[Request]) -> list[int]:
    """From the most that anyone asked for, down by fifths, to a number that needs no padding."""
    asked = {circuit.shots for request in requests for circuit in request.asked}
    counts, exact = [max(asked)], math.gcd(*asked)
    while counts[-1] > exact:
        counts.append(max(counts[-1] * 4 // 5, exact))
    return counts


def _loaded(requests: Sequence[Request], backend: Backend, shots: int) -> Load:
    part = round_up(backend.overhead_seconds / len(requests), 12)
    shares = []
    for request in requests:
        copies = tuple(-(-circuit.shots // shots) for circuit in request.asked)
        each_shot = sum(price * n for price, n in zip(request.shot_prices, copies, strict=True))
        shares.append(Share(copies, part + each_shot * shots))
    price = sum(share.price for share in shares)
    cover = min(r.reserved / share.price for r, share in zip(requests, shares, strict=True))
    return Load(shots, tuple(shares), backend.margin.limit(cover * price))


def _sendable(requests: Sequence[Request], backend: Backend) -> bool:
    """Neighbouring circuits of one power, and their copies, are sent as one with many angles."""
    gates = [
        request.task.shot_gates(power)
        for request in requests
        for power, _ in groupby(circuit.power for circuit in request.asked)
    ]
    limits = backend.limits
    return len(gates) <= limits.circuits and (limits.gates is None or sum(gates) <= limits.gates)


def _affordable(tried: Load, backend: Backend, alone: Sequence[Fraction]) -> bool:
    limits = backend.limits
    return (
        tried.shots * tried.copies <= limits.executions
        and (limits.price is None or tried.price <= limits.price)
        and all(share.price <= own for share, own in zip(tried.shares, alone, strict=True))
    )
