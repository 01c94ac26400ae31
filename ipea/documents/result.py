"""The rounds of a job and its answer."""

from ipea.documents.base import Amount, Document, Notice
from ipea.documents.plan import Plan, StartState


class Iteration(Document):
    """One circuit that has run. `round` numbers its submission; `feedback` is in turns.

    `k` is the bit that `power` reads, or between two powers of two that of the lower. `bit` is the
    vote on bit k so far, and null for a strategy that casts none. `cost` is the circuit's share of
    its round, by the price of its shots.
    """

    k: int
    shots: int
    ones: int
    feedback: float
    bit: int | None
    cost: Amount
    power: int | None = None
    round: int | None = None


class Energy(Document):
    """`interval` includes the Trotter bias. Energies that differ by the window's width alias."""

    value: float
    interval: tuple[float, float]
    window: tuple[float, float]


class Posterior(Document):
    """The posterior near the answer, for plotting: density, scaled to a peak of 1, by phase.

    `phase` rises evenly and is not wrapped, so it may pass below 0 or above 1.
    """

    phase: list[float]
    density: list[float]


class Level(Document):
    """An eigenphase of the start state, and its weight there."""

    phase: float
    interval: tuple[float, float]
    weight: float
    energy: Energy | None = None


class Result(Document):
    """`bits` is most significant first. An interval with low > high wraps through 0.

    `phase` is the bits as a fraction or, where the strategy can tell more, what they round.
    `levels` are heaviest first, from a strategy that looks for several. `built` lists the ways in
    which the plan's circuits were built.
    """

    bits: str
    phase: float
    interval: tuple[float, float]
    confidence: float
    energy: Energy | None = None
    levels: list[Level] | None = None
    state: StartState | None = None
    built: list[str] = []
    posterior: Posterior | None = None
    warnings: list[Notice] = []


class Run(Document):
    """A job run in this process by `ipea.run`."""

    seed: int
    name: str | None = None
    metadata: dict[str, int | float | str] = {}
    plan: Plan
    spent: Amount
    iterations: list[Iteration]
    result: Result
