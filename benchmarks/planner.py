"""The planner beside a general integer solver, against the size of the budget, and at its worst.

    python -m benchmarks.planner [--tasks 400]

Times are CPU seconds of this process, with the planner's caches empty.
"""

import argparse
import math
import random
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.stats import binom

from ipea.core.amounts import exact
from ipea.core.task import Task
from ipea.planning import any_bit_failure, plan_shots, schedules
from ipea.planning.methods import Method

MILP_SECONDS = 60
STRATEGIES: tuple[Method, ...] = ("optimal", "tolerance", "kkt", "rule_of_thumb", "uniform")


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        schedules._planned.cache_clear()
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def problem(bits: int, shots_a_bit: float) -> tuple[list[float], list[float], float]:
    prices = [round(k**1.5, 3) for k in range(1, bits + 1)]
    return prices, np.linspace(0.05, 0.7, bits).tolist(), round(shots_a_bit * sum(prices))


def by_milp(prices: list[float], q: list[float], budget: float, scale: float) -> list[int]:
    """The same knapsack, with a binary variable for each further pair of shots of each bit.

    Hazards are divided by `scale`, the optimum's failure. The solver's absolute tolerances then
    cost no accuracy, and pairs that gain under a billionth of that failure can be left out.
    """
    shots = np.arange(1, 2001, 2)
    hazard = -np.log1p(-binom.sf(shots // 2, shots, np.array(q)[:, None] / 2)) / scale
    gain = -np.diff(hazard)
    # A bit that alone fails twice as often as the optimum must get its next pair of shots.
    certain = hazard[:, :-1] > 2
    bit, pair = np.nonzero((gain > 1e-9) & ~certain)
    least = 1 + 2 * certain.sum(axis=1)
    solution = milp(
        -1e3 * gain[bit, pair],
        integrality=np.ones(len(bit), dtype=int),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(2 * np.array(prices)[bit], ub=budget - least @ prices),
        options={"mip_rel_gap": 0, "time_limit": MILP_SECONDS},
    )
    if solution.x is None or solution.status != 0:
        raise RuntimeError(f"milp did not finish: {solution.message}")
    bought = np.bincount(bit, solution.x.round(), len(q))
    return [int(count) for count in least + 2 * bought]


def against_milp() -> None:
    print("optimal beside scipy.optimize.milp with a zero gap: w = k^1.5, q from 0.05 to 0.7")
    print("bits  shots a bit   milp s  planner ms   times faster  planner's failure / milp's")
    for bits in (16, 32, 64):
        for shots_a_bit in (40, 70, 100):
            prices, q, budget = problem(bits, shots_a_bit)
            failure = any_bit_failure(plan_shots(prices, q, budget).shots, q)
            start = time.process_time()
            theirs = by_milp(prices, q, budget, failure)
            slow = time.process_time() - start
            fast = seconds(partial(plan_shots, prices, q, budget), repeats=5)
            print(
                f"{bits:4} {shots_a_bit:12} {slow:8.2f} {1e3 * fast:11.1f} {slow / fast:14.0f}"
                f" {failure / any_bit_failure(theirs, q):27.9f}"
            )


def against_budget() -> None:
    print("\n32 bits, as the budget grows")
    print("shots a bit  optimal ms  peak MB  tolerance ms  peak MB")
    for shots_a_bit in (10, 10**2, 10**3, 10**4, 10**5, 10**6, 10**7, 10**20):
        row = f"{shots_a_bit:11.0e}"
        for strategy in STRATEGIES[:2]:
            plan = partial(plan_shots, *problem(32, shots_a_bit), strategy=strategy)
            elapsed = seconds(plan, repeats=3)
            tracemalloc.start()
            seconds(plan)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            row += f" {1e3 * elapsed:{len(strategy) + 4}.1f} {peak / 1e6:8.2f}"
        print(row)


def extreme_task(rng: random.Random) -> Task:
    bits = rng.choice([8, 16, 32, 64, 64])
    prices = rng.choice(
        [
            [2**k for k in range(bits)],
            [k**1.5 for k in range(1, bits + 1)],
            [1 + 1e-4 * rng.random() for _ in range(bits)],
            [10 ** rng.uniform(-12, 28) for _ in range(bits)],
        ]
    )
    levels = [0, 1e-300, 1e-9, 0.04, 0.5, 0.9, 0.99, 0.999, 0.999999]
    q = rng.choice(
        [
            [rng.choice(levels)] * bits,
            [rng.choice(levels) for _ in range(bits)],
            [rng.random() for _ in range(bits)],
            [min(0.999, 1 - 0.96 * math.exp(-0.008 * 2**k)) for k in range(bits)],
        ]
    )
    target = rng.choice([None, None, 0.01, 0.99, 1 - 1e-15])
    task = Task(tuple(map(exact, prices)), tuple(q), target=target)
    return replace(task, budget=schedules.minimum_budget(task) * round(10 ** rng.uniform(0, 7)))


def on_extreme_tasks(tasks: int) -> None:
    print(
        f"\n{tasks} random extreme tasks: a schedule, its shortfall and comparison, then its curve"
    )
    print("strategy       median ms  worst ms  worst curve ms  largest gap")
    rng = random.Random(0)
    for strategy in STRATEGIES:
        plans, curves, gaps = [], [], []
        for _ in range(tasks // len(STRATEGIES)):
            schedules._planned.cache_clear()
            task, start = extreme_task(rng), time.process_time()
            schedule = schedules.plan_schedule(task, strategy)
            schedules.comparison(task, schedule.cost)
            planned = time.process_time()
            schedules.curve(task, strategy)
            plans.append(planned - start)
            curves.append(time.process_time() - planned)
            gaps.append(schedule.gap or 0)
        gap = f"{max(gaps):.1e}" if strategy == "optimal" else "-"
        print(
            f"{strategy:14} {1e3 * np.median(plans):9.1f} {1e3 * max(plans):9.0f}"
            f" {1e3 * max(curves):15.0f} {gap:>12}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", type=int, default=400)
    tasks = parser.parse_args().tasks
    against_milp()
    against_budget()
    on_extreme_tasks(tasks)


if __name__ == "__main__":
    main()
