"""What is sought, and what is presumed of a mixture before any count."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from ipea.core.task import State


@dataclass(frozen=True, slots=True)
class Prior:
    """Levels of weight `least` or more are wanted, each within `tolerance` turns.

    `wanted` and `others` are the known weights above and below that, heaviest first; both are
    empty where the weights are unknown. With `ranked`, the one wanted level must also be told from
    the lighter ones, as it is the job's answer. The rest are tuned, and stored with a job.
    """

    least: float
    tolerance: float
    wanted: tuple[float, ...] = ()
    others: tuple[float, ...] = ()
    ranked: bool = False
    # The odds that a level has a neighbour within a few tolerances. Higher is safer for crowded
    # spectra, and costs deeper powers for all.
    crowding: float = 0.25
    # The log odds at which a peak joins the fit. Lower finds light levels sooner, and fits noise.
    significance: float = 1.0
    # What it counts, as a failure, to invent a level. Higher reports fewer doubtful peaks.
    invention: float = 0.4
    # A level that is not wanted is reported below this doubt. Higher shows more, and invents more.
    clarity: float = 0.002
    # What it counts, as a failure, to leave such a level unreported. Higher spends more on them.
    curiosity: float = 0.0
    # The share of a level's posterior that its interval may leave out. Under 1%, as a job has
    # several levels and the posterior is approximate.
    miss: float = 0.005

    @classmethod
    def of(cls, state: State, tolerance: float) -> "Prior":
        if state.source == "presumed":
            return cls(PRESUMED_WEIGHT, tolerance, ranked=state.level == "heaviest")
        if not state.weights:
            return cls(state.overlap, tolerance, ranked=state.level == "heaviest")
        # An overlap that no level has is a mistake, and the heaviest level the nearest thing.
        above = [weight for weight in state.weights if weight >= 0.995 * state.overlap]
        least = min(above, default=state.weights[0])
        tie = TIE if state.level == "heaviest" and least == state.weights[0] else _ALIKE
        wanted = tuple(weight for weight in state.weights if weight >= tie * least)
        others = state.weights[len(wanted) :]
        if (unlisted := 1 - sum(state.weights)) > 0:
            # Too light to be listed, so taken as many of the lightest.
            pieces = min(int(unlisted / state.weights[-1]) + 1, 64)
            others += (min(unlisted / pieces, _ALIKE * wanted[-1]),) * pieces
        return cls(wanted[-1], tolerance, wanted, others, state.level == "heaviest")

    @property
    def most_wanted(self) -> int:
        return len(self.wanted) or min(int(1 / self.least + 1e-9), MOST_LEVELS)

    @property
    def singles_out(self) -> bool:
        """Whether one level is wanted, and must be told from the others."""
        return self.ranked and self.most_wanted == 1

    @property
    def spare(self) -> float:
        """The most weight that lies on levels which are not wanted."""
        return max(1 - (sum(self.wanted) or self.least), 0.0)

    @property
    def diffuse(self) -> bool:
        """Whether so much weight may lie on many light levels that they could form bands."""
        return (sum(self.others[3:]) if self.wanted else self.spare) > self.least / 5

    @property
    def rival(self) -> float:
        """The heaviest that a level may be which is not wanted."""
        return max(self.others, default=0.0) if self.wanted else min(self.spare, TIE * self.least)

    def neighbour(self, peaks: Sequence[float] = ()) -> float:
        """The weight that may hide beside a level, once peaks of these weights have been found."""
        peaks = sorted(peaks, reverse=True)
        if not self.wanted:
            unclaimed = 1 + self.least / 4 - sum(min(peak, self.least) for peak in peaks)
            return max(min(self.rival, unclaimed), 0.0)
        found = zip(peaks[len(self.wanted) :], self.others, strict=False)
        hidden = self.others[len(list(takewhile(lambda pair: pair[0] > 0.65 * pair[1], found))) :]
        if peaks and peaks[0] > self.wanted[0] + 0.3 * self.rival > 0.6:
            # A peak this heavy may hold the next level itself.
            hidden = self.others
        return min(sum(hidden[:1]) + 0.3 * sum(hidden[1:8]), TIE * self.least)

    def stray(self, located: int = 0) -> float:
        """The mean square of the signal of the light levels that `located` peaks leave out."""
        if not self.wanted:
            return self.spare * min(self.spare, self.least / 3) / 4
        hidden = self.others[max(located - len(self.wanted), 0) :]
        light = sum(weight**2 for weight in hidden if weight < self.least / 2)
        return light / 2 + (self.least / 30) ** 2


# The time to choose a round grows as the square of the levels.
MOST_LEVELS = 40
# What is sought in a state whose weights are unknown. The cost goes as its inverse square.
PRESUMED_WEIGHT = 0.2
# A level this near to a wanted one in weight is wanted too: finding it costs less than telling
# which of the two is the heavier.
_ALIKE = 0.8
# The same for the heaviest level where it alone is wanted, which is worth more to single out.
TIE = 0.88
