"""Whether the adaptive strategies do what their plans say, in jobs run through their `next_round`.

    python -m benchmarks.adaptive {targets,sweep,noise,device} [--phases N] [--strategy NAME]
                                  [--seed N]

targets  the two cases of benchmarks/strategies.py, on about the budget that `kkt` needs for 99%
sweep    4 to 12 bits, three laws of cost, and rounds from free to very dear
noise    the two cases when the true q is 25% above the stated one
device   a fake device, whose noise is not the model's

Every job asks for 99%, and succeeds if it lands within 2^-bits of its uniformly drawn phase.
Each part takes a few CPU minutes, nearly all of them in `bayesian` or the device's simulator.
"""

import argparse
import itertools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

import ipea
from benchmarks.calibration import job_seed, parse_with_seed
from benchmarks.strategies import CASES
from ipea.core.rounds import History, Measured, Verdict
from ipea.core.task import Task
from ipea.planning.schedules import plan_schedule
from ipea.strategies.registry import strategy_named

ADAPTIVE = ("sequential", "bayesian")
TARGET = 0.99
BUDGETS = {"quiet": 1696, "decaying": 8975}
LAWS: dict[str, Callable[[int], int]] = {
    "flat": lambda k: 1,
    "k^2": lambda k: k * k,
    "2^(k-1)": lambda k: 2 ** (k - 1),
}
# per_submission, in shots of the dearest bit. IBM's 2 s against 0.3 ms is about 7,000.
FEES = (0, 1, 30, 7000)
PHASE_GATE = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; cu1({}) q[0],q[1];'


@dataclass
class Tally:
    """Totals over jobs."""

    jobs: int = 0
    landed: int = 0
    cost: float = 0
    rounds: int = 0

    def add(
        self, phases: Sequence[float], answer: float, bits: int, cost: float, rounds: int
    ) -> None:
        distances = np.abs((np.asarray(phases) - answer + 0.5) % 1 - 0.5)
        self.jobs += len(phases)
        self.landed += int(np.sum(distances <= 2.0**-bits))
        self.cost += cost * len(phases)
        self.rounds += rounds * len(phases)

    @property
    def success(self) -> str:
        rate = self.landed / self.jobs
        return f"{rate:.2%} ± {100 * math.sqrt(rate * (1 - rate) / self.jobs):.2f}"


def sample(
    name: str, task: Task, jobs: int, rng: np.random.Generator, noise_factor: float = 1
) -> tuple[Tally, float]:
    """Run jobs on the paper's noise model, and time a decision in CPU milliseconds.

    `next_round` is pure, so jobs share each decision for as long as their counts have agreed.
    """
    strategy, tally = strategy_named(name), Tally()
    stated = strategy.forecast(task)
    waiting: list[tuple[tuple[Measured, ...], Fraction, np.ndarray]] = [
        ((), stated.budget, rng.random(jobs))
    ]
    seed, decisions, seconds = job_seed(rng), 0, 0.0
    while waiting:
        measured, remaining, phases = waiting.pop()
        start = time.process_time()
        step = strategy.next_round(task, stated.policy, History(seed, measured, remaining))
        decisions, seconds = decisions + 1, seconds + time.process_time() - start
        if step is None or remaining < 0:
            raise RuntimeError(f"{name} gave no answer within its budget on {task}")
        if isinstance(step, Verdict):
            spent = float(stated.budget - remaining)
            tally.add(phases.tolist(), step.phase, task.bits, spent, len(measured))
            continue
        [asked] = step
        fringe = np.cos(2 * np.pi * (asked.power * phases - asked.feedback))
        contrast = 1 - noise_factor * task.noise(asked.power)
        ones = rng.binomial(asked.shots, (1 - contrast * fringe) / 2)
        left = remaining - task.price(step)
        for count in set(ones.tolist()):
            done = (asked.counted(count),)
            waiting.append(((*measured, done), left, phases[ones == count]))
    return tally, 1000 * seconds / decisions


def row(*cells: str) -> None:
    print(f"{cells[0]:30}" + "".join(f"{cell:>16}" for cell in cells[1:]), flush=True)


def two_cases(name: str, jobs: int, rng: np.random.Generator, noise_factor: float = 1) -> None:
    row(
        name,
        "stated",
        "measured",
        "stated cost",
        "mean cost",
        "budget / mean",
        "rounds",
        "ms a decision",
    )
    for case, unbounded in CASES.items():
        task = replace(unbounded, budget=Fraction(BUDGETS[case]), target=TARGET)
        stated = strategy_named(name).forecast(task)
        tally, milliseconds = sample(name, task, jobs, rng, noise_factor)
        row(
            case,
            f"{1 - stated.outside_tolerance:.2%}",
            tally.success,
            f"{stated.cost:.0f}",
            f"{tally.cost / jobs:.0f}",
            f"{BUDGETS[case] * jobs / tally.cost:.2f}",
            f"{tally.rounds / jobs:.1f}",
            f"{milliseconds:.2f}",
        )


def sweep(name: str, jobs: int, rng: np.random.Generator) -> None:
    """q rises from 0.05 to 0.3 across the bits, and the strategy names its own budget."""
    row(name, "stated", "measured", "cost / stated", "/ tolerance", "rounds a bit", "plan CPU s")
    for fee in FEES:
        pooled, promised = Tally(), []
        for bits, (law, price) in itertools.product((4, 8, 12), LAWS.items()):
            prices = tuple(Fraction(price(k)) for k in range(1, bits + 1))
            q = tuple(np.linspace(0.05, 0.3, bits).tolist())
            task = Task(prices, q, target=TARGET, per_submission=fee * prices[-1])
            start = time.process_time()
            stated = strategy_named(name).forecast(task)
            seconds = time.process_time() - start
            tally, _ = sample(name, task, jobs, rng)
            pooled.jobs, pooled.landed = pooled.jobs + jobs, pooled.landed + tally.landed
            promised.append(1 - stated.outside_tolerance)
            row(
                f"{bits} bits, {law}, round {fee}",
                f"{promised[-1]:.2%}",
                tally.success,
                f"{tally.cost / jobs / stated.cost:.3f}",
                f"{tally.cost / jobs / plan_schedule(task, 'tolerance').cost:.3f}",
                f"{tally.rounds / jobs / bits:.1f}",
                f"{seconds:.2f}",
            )
        row(f"all with round {fee}", f"{np.mean(promised):.2%}", pooled.success)


def device(name: str, jobs: int, rng: np.random.Generator) -> None:
    """A controlled phase, repeated rather than synthesised, so that its noise grows with k."""
    bits, tally, promised, costs = 5, Tally(), [], []
    for phase in rng.random(jobs).tolist():
        unitary = PHASE_GATE.format(math.tau * phase)
        run = ipea.run(
            {
                "problem": {
                    "kind": "circuit",
                    "unitary": unitary,
                    "state": "11",
                    "synthesis": False,
                },
                "backend": "fake_torino",
                "bits": bits,
                "budget": 5000,
                "target": TARGET,
                "strategy": name,
                "cost": {"per_submission": 8},
                "seed": job_seed(rng),
            }
        )
        tally.add([phase], run.result.phase, bits, run.spent, len(run.iterations))
        promised.append(run.plan.expected.success)
        costs.append(run.plan.expected.cost)
    row(name, "stated", "measured", "stated cost", "mean cost", "rounds", "deepest q")
    row(
        run.plan.backend,
        f"{np.mean(promised):.2%}",
        tally.success,
        f"{np.mean(costs):.0f}",
        f"{tally.cost / jobs:.0f}",
        f"{tally.rounds / jobs:.1f}",
        f"{run.plan.q[-1]:.2f}",
    )


PARTS: dict[str, tuple[Callable[[str, int, np.random.Generator], None], int]] = {
    "targets": (two_cases, 10_000),
    "sweep": (sweep, 500),
    "noise": (partial(two_cases, noise_factor=1.25), 4000),
    "device": (device, 200),
}


def main() -> None:
    parser = argparse.ArgumentParser(description="The adaptive strategies against their plans.")
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--phases", type=int, help="jobs for each row")
    parser.add_argument("--strategy", choices=ADAPTIVE, help="default: both")
    options = parse_with_seed(parser)
    part, jobs = PARTS[options.part]
    for name in [options.strategy] if options.strategy else ADAPTIVE:
        part(name, options.phases or jobs, np.random.default_rng(options.seed))
        print()


if __name__ == "__main__":
    main()
