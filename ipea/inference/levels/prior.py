"""Which levels are wanted, and what is presumed of the start state before any count."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from ipea.core.task import State

# The time to sample the posterior grows as the square of the number of levels.
MOST_LEVELS = 40
# A lighter level would take over a million shots, and more bits would make the search slow.
LIGHTEST, MOST_BITS = 0.008, 32
# Above this overlap it is cheaper, and as good, to count the rest of the state as an error.
NEARLY_PURE = 0.97
# The least weight sought in a state whose weights are unknown. Cost goes as its inverse square.
PRESUMED_WEIGHT = 0.2
# A level with this share of a wanted level's weight is wanted too, since finding it costs less
# than telling which of the two is heavier. The heaviest level is worth more to single out.
_ALIKE, TIE = 0.8, 0.88


class Component(NamedTuple):
    """One level of the model. It is wanted where its weight is at least `wanted_from`.

    Its weight is normal about `mean` by `spread`, and if not `known`, lies from `low` to `high`.
    Where `low` is a lower bound that the user gave, the distribution is Cauchy's instead: users
    give the weight that they expect, but it may be far higher.
    """

    mean: float
    spread: float
    wanted_from: float
    known: bool = True
    low: float = 0.0
    high: float = math.inf


@dataclass(frozen=True, slots=True)
class Prior:
    """Levels of weight `least` or more are wanted, each within `tolerance` turns.

    `wanted` and `others` are the known weights above and below that, heaviest first. Both are
    empty where the weights are unknown. With `ranked`, the job's answer is the heaviest level.
    """

    least: float
    tolerance: float
    wanted: tuple[float, ...] = ()
    others: tuple[float, ...] = ()
    ranked: bool = False
    # The odds that a level lies near another, at any scale, against anywhere on the circle.
    clustering: float = 1.0
    # The relative error of a known weight, to which the noise model adds that of the contrast.
    weight_error: float = 0.03
    # How many terms may stand for levels that are not wanted.
    lighter_terms: int = 8
    # The typical weight of a cluster of light levels, as a share of `least`.
    cluster_weight: float = 0.4
    # The sampler's walkers, and those of its first, rough pass. More are slower, and less noisy.
    walkers: int = 128
    few_walkers: int = 32
    # The factor by which a wrong answer is favoured. It is best near 1 over the error allowed.
    umbrella: float = 100.0
    # The factor by which each step raises the inverse temperature.
    cooling: float = 1.8
    # The cells of the circle that are sampled, and how many more for each peak.
    cells: int = 96
    cells_per_peak: int = 32

    @classmethod
    def of(cls, state: State, tolerance: float) -> Self:
        ranked = state.level == "heaviest"
        if state.source == "presumed" or not state.weights:
            least = PRESUMED_WEIGHT if state.source == "presumed" else state.overlap
            return cls(least, tolerance, ranked=ranked)
        # An overlap that no level has is a mistake, and the heaviest level is the nearest thing.
        above = [weight for weight in state.weights if weight >= 0.995 * state.overlap]
        least = min(above, default=state.weights[0])
        tie = TIE if ranked and least == state.weights[0] else _ALIKE
        wanted = tuple(weight for weight in state.weights if weight >= tie * least)
        return cls(wanted[-1], tolerance, wanted, state.weights[len(wanted) :], ranked)

    @property
    def within_limits(self) -> bool:
        return len(self.wanted) <= MOST_LEVELS and self.least >= LIGHTEST

    @property
    def coarsest(self) -> float:
        """A wider tolerance than this would not hold the levels apart."""
        return min(1 / 32, self.least / 8)

    @property
    def most_wanted(self) -> int:
        # A level that could tie with the heaviest is wanted too, whether or not that is known.
        tied = 1 + (1 - self.least >= TIE * self.least)
        return len(self.wanted) or min(max(int(1 / self.least + 1e-9), tied), MOST_LEVELS)

    @property
    def singles_out(self) -> bool:
        """Whether one level is wanted, and must be told from the others."""
        return self.ranked and self.most_wanted == 1

    @property
    def spare(self) -> float:
        """The most weight that lies on levels which are not wanted."""
        return max(1 - (sum(self.wanted) or self.least), 0.0)

    @property
    def runner_up(self) -> float:
        """The heaviest that a level may be which is not wanted."""
        return max(self.others, default=0.0) if self.wanted else min(self.spare, TIE * self.least)

    def placed(self, information: float) -> tuple[float, ...]:
        """The known weights that get terms of their own, given uᵀPu for a level of weight 1."""
        lightest = min(self.least / 8, 2 / math.sqrt(information + 1e-9))
        return self.wanted + tuple(w for w in self.others[: self.lighter_terms] if w >= lightest)

    def residual_variance(self, placed: int) -> float:
        """The mean square of the signal of all but the `placed` heaviest levels.

        The second term keeps a huge number of shots from trusting the model to every digit.
        """
        if self.wanted:
            light = sum(weight**2 for weight in (*self.wanted, *self.others)[placed:])
        else:
            light = self.spare * min(self.spare, self.least / 3) / 4
        return light / 2 + (self.least / 30) ** 2

    def terms(
        self, placed: tuple[float, ...], peaks: int, contrast_error: float, scale: float
    ) -> list[Component]:
        """Heaviest first. Unknown weights get a term for each of the `peaks`, and one more.

        Known weights are expected to look `scale` times as large.
        """
        if self.wanted:
            error = math.hypot(self.weight_error, contrast_error)
            known = [
                Component(scale * w, error * w, 0 if w >= self.least else math.inf) for w in placed
            ]
            # The levels that are too light to place may crowd together, and pass for a heavy one.
            # Terms of free weight stand for such clusters.
            size = self.cluster_weight * self.least
            count = min(int((1 - sum(placed)) / size), self.lighter_terms)
            return known + [Component(size, size, math.inf, False, high=1.5 * size)] * count
        low, spread = (1 - contrast_error) * self.least, 0.7 * self.spare + 1e-3
        if self.singles_out:
            other = Component(self.runner_up, spread, math.inf, False, high=self.runner_up)
            return [Component(self.least, self.least / 20, 0, False, low), *[other] * peaks]
        # The counts show a weight only roughly, so one that is nearly wanted must be found too.
        other = Component(self.spare, spread, _ALIKE * self.least, False, high=self.spare)
        return [Component(self.least, self.spare + 0.02, 0, False, low), *[other] * peaks]
