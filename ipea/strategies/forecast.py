"""What an adaptive strategy promises before it runs, and the interface it offers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, Protocol

from ipea.core.rounds import Measured, Round, Verdict
from ipea.core.task import Task
from ipea.documents.base import Notice

# The tuned numbers that steer one job. JSON, stored with the job, and so a stored format.
Policy = Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class Forecast:
    """Means over a uniformly drawn phase and the shot noise.

    `budget` is the task's, or, where it has none, a budget under which the figures hold.
    `any_bit` is None for a strategy that does not read bits one by one.
    """

    policy: Policy
    budget: Fraction
    shots: tuple[float, ...]
    cost: float
    rounds: float
    outside_tolerance: float
    any_bit: float | None
    method: Literal["exact", "simulated"]
    warnings: tuple[Notice, ...] = ()


class AdaptiveStrategy(Protocol):
    """A module with these functions. All are pure: the same arguments give the same answer."""

    def forecast(self, task: Task) -> Forecast:
        """Tune the strategy. Raises InputError where it cannot run this task at all."""

    def decide(
        self,
        task: Task,
        policy: Policy,
        measured: Sequence[Measured],
        remaining: Fraction,
        seed: int,
    ) -> Round | Verdict | None:
        """The next round, priced at most `remaining`, or the answer.

        None means that `remaining` allows neither. On hardware, `remaining` can be above or below
        the budget less the rounds' prices, and a resumed job may have been given more.
        """
