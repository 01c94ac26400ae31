"""The plan: what a job will cost and how often it will be right."""

from typing import Literal

from pydantic import JsonValue

from ipea.documents.base import Amount, Document, Notice


class Failure(Document):
    """Failure probabilities, for an eigenstate under the plan's `q`.

    `any_bit`: some bit is wrong, given a phase of exactly `bits` bits (null for `bayesian`).
    `outside_tolerance`: the answer is more than 2^-bits from a uniformly drawn phase.
    """

    any_bit: float | None
    outside_tolerance: float


class Alternative(Document):
    """Another fixed schedule for the same money."""

    shots: list[int]
    cost: Amount
    failure: Failure


class Expectation(Document):
    """Mean spend and rounds, and success by the strategy's own measure."""

    cost: float
    rounds: float
    success: float
    method: Literal["exact", "simulated"]


class Shortfall(Document):
    """The budget misses the target: what would reach it, and how many bits this budget buys.

    `budget_needed` is null where no budget would, within the limit on shots.
    """

    budget_needed: Amount | None
    bits_affordable: int


class Advice(Document):
    """The strategy with the least mean spend for landing within 2^-bits with chance `success`."""

    strategy: str
    success: float
    expected_cost: dict[str, float]


class CurvePoint(Document):
    budget: Amount
    failure: Failure


class EnergyScale(Document):
    """How a phase becomes an energy: the one in `window` with φ = -(E - offset)·time/2π mod 1.

    `bias` bounds the shift from Trotterisation; `resolution` is the energy of one last bit.
    """

    time: float
    offset: float
    window: tuple[float, float]
    resolution: float
    bias: float
    trotter_order: int | None = None
    trotter_steps: int | None = None


class Plan(Document):
    """Per-bit lists run k = 1..L, most significant bit first.

    For `sequential` and `bayesian`, `shots` are rounded means and `cost` is the mean spend.
    """

    strategy: str
    backend: str
    bits: int
    unit: str
    budget: Amount
    target: float | None = None
    shots: list[int]
    cost: Amount
    per_shot: list[Amount]
    per_submission: Amount
    q: list[float]
    failure: Failure
    expected: Expectation
    regime: Literal["abundant", "scarce"]
    warnings: list[Notice] = []
    continuous: list[float] | None = None
    gap: float | None = None
    comparison: dict[str, Alternative] = {}
    shortfall: Shortfall | None = None
    reachable_bits: int | None = None
    cheapest: Advice | None = None
    curve: list[CurvePoint] | None = None
    problem: dict[str, JsonValue] | None = None
    energy: EnergyScale | None = None
