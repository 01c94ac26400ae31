"""Every number that steers one job. It is stored with the job as its policy."""

from dataclasses import asdict, dataclass
from typing import Self

from ipea.inference.levels import Prior
from ipea.strategies.base import Policy
from ipea.strategies.spectrum.powers import PER_OCTAVE


@dataclass(frozen=True, slots=True)
class Rules:
    """A job opens with `opening` shots in each octave. Each later round adds `growth` times what
    its shots have cost so far, until the doubt is under `threshold`, they have cost `most`, or
    there have been `most_later` such rounds.

    Where the budget is short, the prior's tolerance is wider than the job's until that is met.
    """

    prior: Prior
    opening: tuple[int, ...]
    growth: float
    threshold: float
    most: float
    most_later: int
    # A job also goes on while an interval is wider than this many tolerances.
    widest: float = 4.0
    # The doubt under which a wide tolerance is met, and halved.
    met: float = 0.01
    # A round aims at this share of the threshold, and up to `finality` times lower where it has a
    # price of its own. Lower spends more shots to save a round.
    overshoot: float = 0.5
    finality: float = 100.0
    per_octave: int = PER_OCTAVE
    # The circuits of a round whose circuits must all have one number of shots.
    even_circuits: int = 200
    # A round is chosen in about `steps` parts, each the best of `powers` times `angles` circuits
    # at telling `rivals` faults from the likeliest reading. More is thriftier, and slower.
    steps: int = 8
    powers: int = 48
    angles: int = 4
    rivals: int = 64
    # A fault counts as its chance to this power. Lower heeds unlikely ones sooner.
    temper: float = 0.7
    # How fast a fault is expected to fade with its squared distance. Higher makes rounds smaller.
    rate: float = 0.2

    def stored(self) -> Policy:
        prior = self.prior
        lists = {"wanted": list(prior.wanted), "others": list(prior.others)}
        return asdict(self) | {"prior": asdict(prior) | lists, "opening": list(self.opening)}

    @classmethod
    def read(cls, policy: Policy) -> Self:
        prior = policy["prior"]
        tuples = {"wanted": tuple(prior["wanted"]), "others": tuple(prior["others"])}
        return cls(
            **{**policy, "prior": Prior(**prior | tuples), "opening": tuple(policy["opening"])}
        )
