"""One round a bit, least significant first, each vote fed forward."""

from collections.abc import Sequence

from ipea.core.rounds import Measured, Round, Verdict
from ipea.strategies.votes import feedback, majority


def decide(shots: Sequence[int], measured: Sequence[Measured], seed: int) -> Round | Verdict:
    later_bits = [majority(m.ones, m.shots, seed, m.k) for m in reversed(measured)]
    k = len(shots) - len(measured)
    if k == 0:
        return Verdict("".join(map(str, later_bits)))
    return Round(k, feedback(later_bits), shots[k - 1])
