"""Many small rounds save shots, and a few large ones save submissions."""

from dataclasses import dataclass

from ipea.core.task import Task
from ipea.inference.levels import Prior
from ipea.inference.levels.signal import Floats


@dataclass(frozen=True, slots=True)
class Pace:
    """Open with this `share` of the ladder, and go on by `growth` for `most_later` rounds at most.

    Jobs that want one level then spend `thrift` times the ladder's cost, and take `later` rounds
    after the opening. Those two are means, as `benchmarks.mixtures` measures them.
    """

    share: float
    growth: float
    most_later: int
    thrift: float
    later: float

    def spend(self, prior: Prior) -> float:
        """In ladders. A circuit can be aimed at one level, but not at many."""
        return self.thrift + max(1 - self.thrift, 0) * min(0.1 * max(prior.most_wanted - 2, 0), 0.7)

    def opening(self, shots: Floats, price: Floats) -> Floats:
        if self.share == 1:
            return shots
        # Dear shots wait until the cheap ones have shown where to aim them.
        usual = (shots * price) @ price / (shots @ price)
        share: Floats = self.share / (1 + (4 * (price - price.min()) / usual) ** 2)
        return share * shots


AT_ONCE = Pace(1.0, 2.5, 1, 1.05, 0.1)
_PACES = (Pace(0.33, 0.11, 60, 0.42, 14.0), Pace(0.4, 0.35, 24, 0.53, 5.0), AT_ONCE)


def pace_for(task: Task, ladder: float) -> Pace:
    """The cheapest, for a ladder of that cost."""
    overhead = float(task.per_submission)
    # A backend that wants one number of shots gives little choice, and has a queue to wait in.
    if task.limits.same_shots:
        return AT_ONCE
    able = [
        pace
        for pace in _PACES
        if pace is AT_ONCE or not task.budget or (1 + 3 * pace.later) * overhead < 0.3 * task.budget
    ]
    return min(able, key=lambda pace: pace.thrift * ladder + pace.later * overhead)
