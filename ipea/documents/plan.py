"""The plan: what a job will cost and how often it will be right."""

from typing import Literal

from pydantic import JsonValue

from ipea.documents.base import Amount, Document, Notice
from ipea.documents.machine import MachinePlan

Aim = Literal["every_bit", "tolerance", "every_level"]
Built = Literal["repeated", "scaled", "synthesised", "given"]


class StrategyInfo(Document):
    """A strategy in its own words.

    `aim` is what `target` is the chance of: `every_bit` right, landing within 2^-bits
    (`tolerance`), or `every_level` doing so. One that `votes` reads the bits one by one, least
    significant first. An `adaptive` one lets the counts steer it, so its plan gives means.
    """

    name: str
    summary: str
    aim: Aim
    votes: bool
    adaptive: bool
    takes_shots: bool
    max_bits: int


class StartState(Document):
    """The wanted level's weight in the start state, as the plan's probabilities count it.

    `source` is `given` for `problem.overlap`, `computed`, or `presumed` where there is neither.
    """

    overlap: float
    source: str
    level: str
    mean_energy: float | None = None


class PlannedCircuit(Document):
    """One power's circuit. Where it was not compiled, its sizes are `estimated`, and rough.

    It is `built` by U `repeated`, with its angles `scaled`, from the powers `given`, or
    `synthesised` from a classical diagonalisation of U, which no large problem allows.
    """

    power: int
    built: Built
    two_qubit_gates: int
    depth: int
    estimated: bool = False


class Simulation(Document):
    """How a simulator works the circuits out, and up to which power that is exact, if not all."""

    method: str
    description: str
    exact_to_power: int | None = None


class Failure(Document):
    """Failure probabilities, under the plan's `q` and `state`.

    `any_bit`: some bit is wrong, given a phase of exactly `bits` bits (null without votes).
    `outside_tolerance`: the answer is more than 2^-bits from a uniformly drawn phase.
    For votes on a state that is no eigenstate, both are bounds: the worst phase and other levels.
    """

    any_bit: float | None
    outside_tolerance: float


class Alternative(Document):
    """Another fixed schedule for the same money."""

    shots: list[int]
    cost: Amount
    failure: Failure


class Expectation(Document):
    """Mean spend and rounds, and success by the strategy's own measure.

    With `bound`, that is worked out for a worst case, and jobs usually do better.
    """

    cost: float
    rounds: float
    success: float
    method: Literal["exact", "simulated"]
    """Superseded by `derivation`, and kept for released clients, which allow only these two
    values. Here `simulated` stands for every derivation that is not a closed calculation."""
    bound: bool = False
    derivation: str | None = None
    """How `success` was obtained: `exact` (a sum over all outcomes), `bound` (calculated for a
    worst case), `simulated` (seeded simulated jobs), `posterior` (the job stops only when its
    posterior error probability is below a threshold, plus a calculated chance that the budget ends
    first) or `calibrated` (a formula whose constants were fitted to simulated jobs). Later releases
    may add values. Null in a plan stored before release 0.3."""
    cost_derivation: str | None = None
    """How `cost` was obtained, with the same values as `derivation`."""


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
    `qubits_removed` are the problem's qubits that symmetry fixes, and the circuits leave out.
    """

    time: float
    offset: float
    window: tuple[float, float]
    resolution: float
    bias: float
    trotter_order: int | None = None
    trotter_steps: int | None = None
    qubits_removed: int = 0


class Plan(Document):
    """Per-bit lists run k = 1..L, most significant bit first.

    Where `about.adaptive`, `shots` are rounded means and `cost` is the mean spend. A power between
    two powers of two has its shots counted with the lower. `curve_of` is the strategy of `curve`.
    `options` holds each bit's choice, as a place in its list, counted from 0.
    """

    strategy: str
    backend: str
    bits: int
    unit: str
    budget: Amount
    precision: float | None = None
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
    curve_of: str | None = None
    about: StrategyInfo | None = None
    state: StartState | None = None
    circuits: list[PlannedCircuit] = []
    simulation: Simulation | None = None
    options: list[int] | None = None
    option_names: list[str | None] | None = None
    machine: MachinePlan | None = None
    problem: dict[str, JsonValue] | None = None
    energy: EnergyScale | None = None
