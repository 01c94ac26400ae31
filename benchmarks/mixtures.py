"""What it costs to find the levels of a mixture, and whether `spectrum` keeps its word.

    python -m benchmarks.mixtures {costs,promises,means,fit} [--draws N] [--only WORD] [--seed S]

`costs` has three mixtures at 8 bits and q = 0.04, in oracle calls, beside QMEGS (Ding, Li, Lin, Ni,
Ying and Zhang, 2024) tuned on the very draws that it is judged on. `promises` sets the stated
success against the measured one, where levels lie close or are many. `fit` draws random mixtures
and fits the constants of the plan's mean cost to them, and `means` judges that formula on others.
`--set NAME=VALUE` changes a constant of the policy, to show what it is worth.

A job lands if every wanted level has a reported one within 2^-bits and, where one level is wanted,
that is the job's answer. An `unwarned` job misses, and its result has no warning. `posterior` is
one less the mean posterior error probability at the end, and `weight` the mean of a job's largest
error in a weight. Counts are drawn from the formula for a mixture, as a backend would be slower.
"""

import argparse
import json
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchmarks.calibration import parse_with_seed
from ipea.core.limits import Limits
from ipea.core.rounds import History, Measured, Round, Verdict
from ipea.core.task import State, Task
from ipea.inference import Inference
from ipea.inference.levels import Prior, estimate_levels
from ipea.inference.noise import NoiseModel
from ipea.strategies.spectrum import SpectrumStrategy, forecast
from ipea.strategies.spectrum.policy import SpectrumPolicy

SPECTRUM = SpectrumStrategy()
# From a generator, a number of levels and the last bit, to their phases.
Layout = Callable[[np.random.Generator, int, float], np.ndarray]


def uniform(rng: np.random.Generator, count: int, bit: float) -> np.ndarray:
    """What a plan's means are taken over."""
    return rng.random(count)


def far(rng: np.random.Generator, count: int, bit: float) -> np.ndarray:
    """Uniform, at least 4 last bits apart where they fit."""
    least = min(4 * bit, 0.6 / count)
    gaps = least + (1 - count * least) * rng.dirichlet(np.ones(count))
    return rng.permutation(rng.random() + np.cumsum(gaps)) % 1


def near(rng: np.random.Generator, count: int, bit: float) -> np.ndarray:
    return rng.permutation(rng.random() + bit * np.cumsum(rng.uniform(2, 4, count))) % 1


def touching(rng: np.random.Generator, count: int, bit: float) -> np.ndarray:
    return rng.permutation(rng.random() + bit * np.cumsum(rng.uniform(0, 2, count))) % 1


def rational(rng: np.random.Generator, count: int, bit: float) -> np.ndarray:
    return np.arange(count) / count


def molecular(rng: np.random.Generator, count: int, bit: float) -> np.ndarray:
    """A ground state, and a band of excited ones to one side."""
    return (rng.random() - bit * np.append(0, rng.uniform(15, 120, count - 1))) % 1


def nitrogen(rng: np.random.Generator, count: int, bit: float) -> np.ndarray:
    return (rng.random() - np.array(_BELOW_GROUND) / 4096) % 1


@dataclass(frozen=True)
class Case:
    """Levels of weight `overlap` or more are wanted; by default, the heaviest."""

    weights: Sequence[float]
    bits: int = 8
    layout: Layout = far
    overlap: float | None = None
    q: float = 0.04
    decay: float = 0.0
    known: bool = True
    settings: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def task(self) -> Task:
        powers = [1 << k for k in range(self.bits)]
        weights = tuple(self.weights) if self.known else ()
        usual = {
            "per_shot": tuple(map(Fraction, powers)),
            "q": tuple(1 - (1 - self.q) * np.exp(-self.decay * np.array(powers, float))),
            "target": 0.99,
            "state": State(self.overlap or self.weights[0], weights, "given"),
        }
        return Task(**usual | self.settings)


def ibm(bits: int) -> dict[str, Any]:
    """In seconds, by IBM's published formula."""
    return {
        "per_shot": (Fraction(26, 100_000),) * bits,
        "per_submission": Fraction(2),
        "limits": Limits(same_shots=True),
    }


@dataclass(frozen=True)
class Job:
    history: History
    verdict: Verdict
    inference: Inference
    spent: Fraction
    posterior_error: float


def measure(
    task: Task, circuits: Round, phases: np.ndarray, weights: Sequence[float], rng: Any
) -> Measured:
    power, feedback, shots = np.array([(c.power, c.feedback, c.shots) for c in circuits]).T
    signal = np.cos(2 * np.pi * (power[:, None] * phases % 1 - feedback[:, None])) @ weights
    contrast = np.array([1 - task.noise(circuit.power) for circuit in circuits])
    ones = rng.binomial(shots.astype(int), np.clip(0.5 - contrast * signal / 2, 0, 1))
    return tuple(c.counted(int(n)) for c, n in zip(circuits, ones, strict=True))


def play(
    task: Task, phases: np.ndarray, weights: Sequence[float], seed: int, **changes: Any
) -> Job:
    """`changes` replace constants of the policy or of its prior."""
    plan, rng = SPECTRUM.forecast(task), np.random.default_rng([seed, 1])
    policy = {**plan.policy, **changes, "prior": plan.policy["prior"] | changes}
    history = History(seed, (), plan.budget)
    while isinstance(step := SPECTRUM.next_round(task, policy, history), tuple):
        rounds = (*history.rounds, measure(task, step, phases, weights, rng))
        history = History(seed, rounds, history.remaining - task.price(step))
    assert step is not None
    inference = SPECTRUM.infer(task, policy, history.counts, step)
    prior = SpectrumPolicy.read(policy, task).prior
    error = estimate_levels(NoiseModel.of(task), prior, history.counts).error
    return Job(history, step, inference, plan.budget - history.remaining, error)


def distance(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.abs((left - right + 0.5) % 1 - 0.5)


def judge(case: Case, job: Job, phases: np.ndarray) -> dict[str, float]:
    bit, levels = 2.0**-case.bits, job.inference.levels
    wanted = np.array(case.weights) >= case.task.state.overlap
    apart = distance(np.array([[level.phase] for level in levels]), phases)
    near_enough = apart <= bit
    low, high = np.array([level.interval for level in levels]).T[..., None]
    width = np.where(high >= low, high - low, high - low + 1)
    held = (phases - low) % 1 <= width
    # Levels under 2 last bits apart may be reported as one, if its interval holds them.
    crowded = (distance(phases[:, None], phases[wanted]) < 2 * bit).sum(axis=1) > 1
    landed = (near_enough | (held & crowded & (width <= 5 * bit))).any(axis=0)[wanted].all()
    if Prior.of(case.task.state, bit).singles_out:
        landed = distance(job.verdict.phase, phases[0]) <= bit
    # A level's weight is that of all the true ones in its interval or within a last bit.
    true = (held | near_enough) @ np.array(case.weights)
    warned = job.verdict.cut_short or any(w.code != "levels_merged" for w in job.inference.warnings)
    return {
        "posterior": 1 - job.posterior_error,
        "unwarned": not (landed or warned),
        "weight error": np.abs([level.weight for level in levels] - true).max(),
        "cost": float(job.spent),
        "rounds": len(job.history.rounds),
        "landed": landed,
        "covered": held.any(axis=0)[wanted].mean(),
        # A wanted level's own interval: that of the reported level nearest to it.
        "narrow": (width[apart[:, wanted].argmin(axis=0)] <= 4 * bit).all(),
        "invented": not (held | near_enough).any(axis=1).all(),
    }


def draws_of(case: Case, seeds: range) -> list[np.ndarray]:
    rngs = map(np.random.default_rng, seeds)
    return [case.layout(rng, len(case.weights), 2.0**-case.bits) for rng in rngs]


def means(case: Case, seeds: range, **changes: Any) -> dict[str, float]:
    rows = [
        judge(case, play(case.task, phases, case.weights, seed, **changes), phases)
        for seed, phases in zip(seeds, draws_of(case, seeds), strict=True)
    ]
    found = {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}
    return found | {"cost error": np.std([row["cost"] for row in rows]) / len(rows) ** 0.5}


def qmegs(case: Case, phases: np.ndarray, width: int, times: int) -> tuple[float, float]:
    """Its success and mean cost, keeping as many peaks as there are levels if several are wanted.

    Times are normal with deviation `width`, cut off there, and rounded to whole powers.
    """
    rng, cells = np.random.default_rng(times), 4 << case.bits
    allowed = np.arange(1, width + 1)
    odds = np.exp(-((allowed / width) ** 2) / 2)
    runs = rng.multinomial(times, odds / odds.sum(), len(phases))
    signal = (1 - case.q) * np.exp(2j * np.pi * allowed[:, None] * phases[:, None]) @ case.weights
    real, imaginary = (
        2 * rng.binomial(runs, (1 + x) / 2) - runs for x in (signal.real, signal.imag)
    )
    score = np.fft.fft(np.pad(real + 1j * imaginary, [(0, 0), (1, 0)]), cells).real
    wanted = phases[:, np.array(case.weights) >= case.task.state.overlap]
    grid, found = np.arange(cells) / cells, np.zeros(wanted.shape, bool)
    for _ in range(1 if wanted.shape[1] == 1 else len(case.weights)):
        peak = grid[score.argmax(axis=1), None]
        found |= distance(peak, wanted) <= 2.0**-case.bits
        score[distance(peak, grid) < 4 / (2 * np.pi * width)] = -np.inf
    return found.all(axis=1).mean(), 2 * (runs @ allowed).mean()


def tuned_qmegs(case: Case, seeds: range) -> tuple[float, int]:
    """The least cost at which it lands 99% of the time, and the width that gives it."""
    phases, best = np.array(draws_of(case, seeds)), (np.inf, 0)
    for width in (24, 32, 40, 48, 64, 96, 128):
        few, many, enough = 4, 4096, np.inf
        while many > 1.03 * few + 1:
            times = round((few * many) ** 0.5)
            success, cost = qmegs(case, phases, width, times)
            few, many, enough = (few, times, cost) if success >= 0.99 else (times, many, enough)
        best = min(best, (enough, width))
    return best


MOST, MUCH, TWO = (0.9, 0.05, 0.03, 0.02), (0.7, 0.15, 0.1, 0.05), (0.4, 0.3, 0.2, 0.1)
EIGHT = (0.35, 0.2, 0.15, 0.1, 0.08, 0.06, 0.04, 0.02)
MOLECULE = (0.38, 0.12, 0.08, 0.06, *[0.03] * 6, *[0.01] * 18)
# Hartree-Fock for N2 at 1.85 Å, with 6 electrons in 6 orbitals: weights, and phases in 2^-12.
NITROGEN = (0.38, 0.27, 0.056, 0.054, 0.049, 0.043, 0.036, 0.035, 0.02, 0.016, 0.015, 0.011)
_BELOW_GROUND = (0, 74.3, 790.9, 118.5, 410.1, 848.5, 373.6, 155.3, 1599.1, 490.2, 219.8, 403.7)
COSTED = {"0.9": Case(MOST), "0.7": Case(MUCH), "0.4 and 0.3": Case(TWO, overlap=0.3)}


def promises() -> Iterator[tuple[str, Case]]:
    for bits in (4, 6, 10, 14):
        yield f"2 levels, {bits} bits", Case((0.6, 0.4), bits)
        yield f"4 levels, two wanted, {bits} bits", Case(TWO, bits, overlap=0.3)
    yield "8 levels, 6 bits", Case(EIGHT, 6)
    yield "8 levels, two wanted, 12 bits", Case(EIGHT, 12, overlap=0.2)
    yield "2 levels, near", Case((0.7, 0.3), layout=near)
    yield "0.55 and 0.45, near", Case((0.55, 0.45), layout=near)
    yield "0.55 and 0.45, near, unknown", Case((0.55, 0.45), layout=near, known=False)
    yield "2 levels, touching", Case((0.7, 0.3), layout=touching)
    yield "2 equal levels, touching", Case((0.5, 0.5), layout=touching)
    yield "4 levels, two wanted, near", Case(TWO, layout=near, overlap=0.3)
    yield "4 levels, the heaviest, near", Case(TWO, layout=near)
    yield "4 levels, the heaviest, touching", Case(TWO, layout=touching)
    yield "4 equal levels, near", Case([0.25] * 4, layout=near)
    yield "4 levels, near, unknown", Case(TWO, layout=near, overlap=0.3, known=False)
    yield "order 3, no noise", Case([1 / 3] * 3, 6, rational, q=0)
    yield "order 6, no noise, 10 bits", Case([1 / 6] * 6, 10, rational, q=0)
    yield "order 8", Case([1 / 8] * 8, layout=rational)
    yield "molecule, 28 levels, 12 bits", Case(MOLECULE, 12, molecular)
    yield "stretched N2, 12 bits", Case(NITROGEN, 12, nitrogen, q=0)
    yield "decaying contrast", Case(MUCH, decay=0.02)
    yield "weights unknown", Case(TWO, overlap=0.3, known=False)
    yield "weights unknown, molecule", Case(MOLECULE, 12, molecular, 0.35, known=False)
    yield "IBM's prices, 11 bits", Case(TWO, 11, overlap=0.3, settings=ibm(11))
    yield "IBM's prices, molecule", Case(MOLECULE, 12, molecular, settings=ibm(12))
    for name, case, budget in (
        ("0.7", MUCH, 2500),
        ("0.7", MUCH, 4000),
        ("order 4", [0.25] * 4, 24000),
    ):
        yield (
            f"budget alone, {name}, {budget:,}",
            Case(case, settings={"target": None, "budget": Fraction(budget)}),
        )
    yield "2 levels, 30 bits", Case((0.6, 0.4), 30)


def random_case(rng: np.random.Generator) -> Case:
    """A mixture of 2 to 12 levels at uniform phases, under one of three laws of price."""
    while True:
        count, bits = int(rng.choice([2, 2, 3, 3, 4, 5, 6, 8, 12])), int(rng.integers(5, 15))
        weights = np.sort(rng.dirichlet(np.full(count, rng.choice([0.3, 1, 4]))))[::-1]
        weights = tuple(float(w) for w in np.floor(1e4 * weights) / 1e4 if w)
        overlap = weights[min(rng.choice([0, 0, 0, 1, 2]), len(weights) - 1)]
        exponent, target = rng.choice([1, 1, 1, 0.5, 0]), rng.choice([0.99, 0.99, 0.999])
        prices = tuple(Fraction(round(2 ** (exponent * k), 3)) for k in range(bits))
        settings = {"per_shot": prices, "target": float(target)}
        if rng.random() < 0.25:
            settings["per_submission"] = prices[-1] * int(rng.choice([1, 4]))
        q, decay = rng.choice([0, 0.04, 0.2]), rng.choice([0, 0, 4]) / 2**bits
        case = Case(weights, bits, uniform, overlap, q, decay, rng.random() < 0.75, settings)
        # Lighter levels would only make the run slow, as cost goes as the weight's inverse square.
        if overlap >= 0.12 and SPECTRUM.forecast(case.task).reached:
            return case


def fit(seeds: range, draws: int) -> None:
    models, costs = [], []
    for seed in seeds:
        case = random_case(np.random.default_rng(seed))
        if model := cost_model(case.task):
            mean = means(case, range(seed * draws, (seed + 1) * draws))
            models.append(model)
            costs.append(mean["cost"] - mean["rounds"] * float(case.task.per_submission))
    print("COST_FIT =", fitted(models, costs))


def cost_model(task: Task) -> forecast.CostModel | None:
    """None for a job that opens with nearly all its shots, whose cost needs no formula."""
    policy = SpectrumPolicy.read(SPECTRUM.forecast(task).policy, task)
    if policy.most_later <= forecast.FEW_ROUNDS:
        return None
    return forecast.CostModel.of(task, policy.prior, 0.95 * (1 - task.target), policy.growth)


def fitted(models: list[forecast.CostModel], costs: list[float]) -> tuple[tuple[float, ...], ...]:
    """By gamma regression, which gives the mean of a skewed cost and not its median."""

    def deviance(flat: np.ndarray) -> float:
        ratios = np.array(costs) / [model.mean(flat.reshape(2, -1)) for model in models]
        return np.mean(ratios - np.log(ratios))

    best = minimize(deviance, np.zeros(models[0].features.size)).x
    return tuple(map(tuple, best.round(2).reshape(2, -1).tolist()))


def report(name: str, case: Case, seeds: range, changes: dict[str, Any], more: str = "") -> None:
    start = time.process_time()
    forecast.forecast.cache_clear()
    plan = SPECTRUM.forecast(case.task)
    planned = time.process_time()
    mean = means(case, seeds, **changes)
    each = (time.process_time() - planned) / len(seeds) / mean["rounds"]
    print(
        f"{name:34}{1 - plan.outside_tolerance:7.1%}{mean['posterior']:10.2%}"
        f"{mean['landed']:8.2%}{mean['unwarned']:9.1%}"
        f"{mean['covered']:8.1%}{mean['narrow']:7.0%}{mean['invented']:9.2%}"
        f"{mean['weight error']:8.3f}{plan.cost:10.4g}{mean['cost']:10.4g}"
        f"{mean['cost error'] / mean['cost']:5.0%}{mean['cost'] / plan.cost:6.2f}"
        f"{mean['rounds']:7.1f}{1000 * (planned - start):8.0f}{1000 * each:9.1f}{more}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="The cost and the promises of spectrum.")
    parser.add_argument("table", choices=["costs", "promises", "means", "fit"])
    parser.add_argument("--draws", type=int, default=20, help="jobs for each case")
    parser.add_argument("--cases", type=int, default=30, help="random cases, for means and fit")
    parser.add_argument("--only", default="", help="run the cases whose names have this")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    options = parse_with_seed(parser)
    changes = {name: json.loads(x) for name, x in (each.split("=") for each in options.set)}
    seeds = range(options.seed, options.seed + options.draws)
    picks = range(options.seed, options.seed + options.cases)
    if options.table == "fit":
        fit(picks, options.draws)
        return

    heading = " " * 35 + "stated posterior  landed unwarned covered narrow invented  weight"
    heading += "   planned     spent    ± ratio rounds plan ms round ms"
    print(heading + "   QMEGS width" * (options.table == "costs"))
    cases = {"costs": COSTED.items(), "promises": promises(), "means": map(_named, picks)}
    for name, case in cases[options.table]:
        if options.only in name:
            peer = options.table == "costs" and tuned_qmegs(case, range(seeds[0], seeds[0] + 2000))
            report(name, case, seeds, changes, f"{peer[0]:8.0f}{peer[1]:6}" if peer else "")


def _named(seed: int) -> tuple[str, Case]:
    case = random_case(np.random.default_rng(seed))
    known = "" if case.known else ", unknown"
    return f"{len(case.weights)} levels from {case.overlap:.2f}, {case.bits} bits{known}", case


if __name__ == "__main__":
    main()
