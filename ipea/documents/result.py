"""The rounds of a job and its answer."""

from ipea.documents.base import Amount, Document, Notice
from ipea.documents.plan import Plan


class Iteration(Document):
    """One settled round. `feedback` is in turns.

    `bit` is the vote on bit k over its rounds so far, and null for `bayesian`, which casts none.
    """

    k: int
    shots: int
    ones: int
    feedback: float
    bit: int | None
    cost: Amount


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


class Result(Document):
    """`bits` is most significant first. An interval with low > high wraps through 0."""

    bits: str
    phase: float
    interval: tuple[float, float]
    confidence: float
    energy: Energy | None = None
    posterior: Posterior | None = None
    warnings: list[Notice] = []


class Run(Document):
    """A job run in this process by `ipea.run`."""

    seed: int
    plan: Plan
    spent: Amount
    iterations: list[Iteration]
    result: Result
