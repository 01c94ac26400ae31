"""Every strategy's cost against its failure rate, beside the usual methods and the floor.

    python -m benchmarks.strategies [--phases 50000] [--runs 2000] [--image PATH] [--seed N]

Failure is landing more than 2^-8 from a uniformly drawn phase, and cost is in oracle calls. The
strategies' curves are their own plans, with no cap on the adaptive ones; benchmarks/adaptive.py
checks those plans against sampled jobs. The textbook's robust phase estimation is simulated here,
and so is our `robust` at its plan for 99%, whose stated failure is only a bound.
"""

import argparse
import itertools
import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import NullLocator
from scipy.signal.windows import dpss

from benchmarks.calibration import job_seed, parse_with_seed
from ipea.core.rounds import History
from ipea.core.task import Task
from ipea.planning.methods import Method
from ipea.planning.schedules import plan_schedule
from ipea.strategies.registry import strategy_named

ADAPTIVE = ("sequential", "bayesian")
BITS = 8
CALLS = tuple(Fraction(2**k) for k in range(BITS))
CASES = {
    "quiet": Task(CALLS, (0.04,) * BITS),
    "decaying": Task(CALLS, tuple(1 - 0.96 * math.exp(-0.008 * calls) for calls in CALLS)),
}
GOAL = 0.01
FAILURES = (0.2, 0.12, 0.07, 0.04, 0.02, GOAL, 0.005, 0.002, 0.0008)
DEAREST = 40_000


class Point(NamedTuple):
    cost: float
    failure: float


Curve = list[Point]


def undominated(points: Iterable[Point]) -> Curve:
    curve: Curve = []
    for point in sorted(points):
        if not curve or point.failure < curve[-1].failure:
            curve.append(point)
    return curve


def reaching_goal(curve: Curve) -> Point:
    return next(point for point in curve if point.failure <= GOAL)


def cost_of_goal(curve: Curve) -> float:
    return reaching_goal(curve).cost


def planned(task: Task, strategy: Method) -> Point:
    schedule = plan_schedule(task, strategy)
    return Point(float(schedule.cost), schedule.failure.outside_tolerance)


def by_budget(task: Task, strategy: Method) -> Curve:
    """These strategies aim at another measure, so budgets are swept, closely near the goal."""

    def sweep(low: float, high: float, count: int) -> Curve:
        budgets = {round(budget) for budget in np.geomspace(low, high, count)}
        return [planned(replace(task, budget=Fraction(budget)), strategy) for budget in budgets]

    wide = undominated(sweep(float(sum(CALLS)), DEAREST, 80))
    near = cost_of_goal(wide)
    return undominated(wide + sweep(near / 1.4, near * 1.4, 300))


def by_target(task: Task, strategy: str) -> Curve:
    tasks = [replace(task, target=1 - failure) for failure in FAILURES]
    if strategy == "tolerance":
        return undominated(planned(task, "tolerance") for task in tasks)
    forecasts = map(strategy_named(strategy).forecast, tasks)
    return undominated(Point(float(stated.cost), stated.outside_tolerance) for stated in forecasts)


def textbook_robust(task: Task, phases: int, rng: np.random.Generator) -> Curve:
    """Robust phase estimation (Kimmel, Low and Yoder, 2015), at its best depth and shot counts.

    Each power is measured in two bases, with shots that fall linearly to the deepest power. Its
    angle picks the value nearest the last estimate. The answer is not rounded to 8 bits.
    """
    truth = rng.random(phases)
    turned = np.exp(2j * np.pi * np.outer(2 ** np.arange(BITS), truth))
    fringes = (1 - np.array(task.q))[:, None, None] * np.stack([turned.real, turned.imag], axis=1)
    counts = sorted({round(1.08**step) for step in range(75)})
    points = []
    for depth, slope, last in itertools.product((6, 7, 8), (0, 1, 2.5), counts):
        shots = [math.ceil(last + slope * (depth - 1 - j)) for j in range(depth)]
        cost = sum(2 * count * 2**j for j, count in enumerate(shots))
        if any(point.cost <= cost and point.failure < FAILURES[-1] for point in points):
            continue
        estimate = np.zeros(phases)
        for j, count in enumerate(shots):
            cosine, sine = rng.binomial(count, (1 + fringes[j]) / 2) - count / 2
            angle = np.arctan2(sine, cosine) / (2 * np.pi)
            estimate += ((angle - 2**j * estimate + 0.5) % 1 - 0.5) / 2**j
        missed = np.abs((estimate - truth + 0.5) % 1 - 0.5) > 2.0**-BITS
        points.append(Point(cost, float(missed.mean())))
    return undominated(points)


def measured_failure(task: Task, runs: int, rng: np.random.Generator) -> float:
    """Of our `robust`, on counts drawn from the shot formula."""
    strategy = strategy_named("robust")
    stated, missed = strategy.forecast(task), 0
    for truth in rng.random(runs):
        seed = job_seed(rng)
        history = History(seed, (), stated.budget)
        while isinstance(step := strategy.next_round(task, stated.policy, history), tuple):
            counts = []
            for c in step:
                fringe = (1 - task.noise(c.power)) * math.cos(
                    math.tau * (c.power * truth - c.feedback)
                )
                counts.append(c.counted(rng.binomial(c.shots, (1 - fringe) / 2)))
            history = History(seed, (*history.rounds, tuple(counts)), stated.budget)
        assert step is not None
        missed += abs((step.phase - truth + 0.5) % 1 - 0.5) > 2.0**-BITS
    return missed / runs


def floor() -> Curve:
    """The least failure of any method that is allowed so many calls, even without noise.

    After n calls an outcome's amplitude is a trigonometric polynomial of degree n in the phase,
    and the one most concentrated within 2^-8 of its peak is Slepian's first prolate sequence.
    """

    def least_failure(calls: int) -> float:
        _, inside = dpss(calls + 1, (calls + 1) * 2.0**-BITS, Kmax=1, return_ratios=True)
        return 1 - float(inside[0])

    return [Point(calls, least_failure(calls)) for calls in range(100, 420)]


def curves(task: Task, phases: int, rng: np.random.Generator) -> dict[str, Curve]:
    fixed: tuple[Method, ...] = ("uniform", "rule_of_thumb", "kkt", "optimal")
    return {
        **{name: by_budget(task, name) for name in fixed},
        "textbook_robust": textbook_robust(task, phases, rng),
        **{name: by_target(task, name) for name in ("tolerance", "robust", *ADAPTIVE)},
        "floor": floor(),
    }


class Style(NamedTuple):
    label: str
    colour: str
    width: float = 1.2
    dashes: str = "-"


INK, FAINT, GRID = "#1f2937", "#6b7280", "#e6e9ed"
STYLES = {
    "uniform": Style("equal shots (uniform)", "#4b5563", 1.6),
    "textbook_robust": Style("robust phase estimation", "#b79fd9", 1.6),
    "rule_of_thumb": Style("rule_of_thumb", "#c5cad1"),
    "kkt": Style("kkt (the paper)", "#98a1ad"),
    "optimal": Style("optimal", "#8fb8e3"),
    "tolerance": Style("tolerance", "#2563a8", 1.8),
    "robust": Style("robust (one submission)", "#6d3fb0", 2.8),
    "sequential": Style("sequential", "#0f9d7a", 2.8),
    "bayesian": Style("bayesian", "#e06c1f", 2.8),
    "floor": Style("floor, even without noise", INK, 1.2, ":"),
}
TITLES = {
    "quiet": "Quiet: q = 0.04 at every depth",
    "decaying": "Decaying: q grows with depth, from 0.05 to 0.66",
}


def draw_curves(axes: Axes, found: dict[str, Curve]) -> None:
    axes.axhline(GOAL, color=FAINT, linewidth=0.8, linestyle="--")
    for name, style in STYLES.items():
        costs, failures = np.transpose(found[name])
        look = {"color": style.colour, "linewidth": style.width, "linestyle": style.dashes}
        axes.loglog(costs, failures, zorder=2 + style.width, **look)
        dot = {"color": style.colour, "markersize": 7, "markeredgecolor": "white"}
        axes.plot(*reaching_goal(found[name]), "o", zorder=6 + style.width, **dot)
    costs, failures = np.transpose(found["floor"])
    axes.fill_betweenx(failures, 1, costs, color="#f1f3f5", zorder=0)
    axes.text(165, 0.0012, "out of\nreach", color=FAINT, size=10)
    least = cost_of_goal(found["floor"])
    axes.text(least / 1.08, GOAL / 1.12, f"{least:.0f}", ha="right", va="top", color=INK, size=10)

    right = 2.6 * max(map(cost_of_goal, found.values()))
    ticks = [tick for tick in (300, 1000, 3000, 10_000, 30_000) if tick < right]
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.set_yticks([0.1, 0.03, 0.01, 0.003, 0.001], ["10%", "3%", "1%", "0.3%", "0.1%"])
    axes.set(xlim=(150, right), ylim=(0.001, 0.15), xlabel="mean cost in oracle calls")
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_minor_locator(NullLocator())
    axes.grid(color=GRID, linewidth=0.7)


def draw_bars(axes: Axes, found: dict[str, Curve]) -> None:
    """The cost of the goal, which is also the key to the curves."""
    costs = {name: cost_of_goal(found[name]) for name in STYLES}
    for row, (name, style) in enumerate(STYLES.items()):
        text, weight = f"  {costs[name]:,.0f}", "normal"
        if name in ("robust", *ADAPTIVE):
            text += f"   {costs['uniform'] / costs[name]:.1f}× less than equal"
            weight = "bold"
        axes.barh(row, costs[name], height=0.66, color=style.colour)
        axes.text(costs[name], row, text, va="center", color=INK, size=10.5, weight=weight)
    axes.set_yticks(range(len(STYLES)), [style.label for style in STYLES.values()])
    axes.set(xlim=(0, 1.18 * max(costs.values())), ylim=(len(STYLES) - 0.5, -0.5), xticks=[])
    axes.set_title(
        "Oracle calls for 99% success (the dots above)", loc="left", color=FAINT, size=11
    )


def draw(results: dict[str, dict[str, Curve]], path: Path) -> None:
    figure = Figure(figsize=(12, 7.8), layout=ConstrainedLayoutEngine(h_pad=0.1, w_pad=0.15))
    figure.suptitle(
        "What it costs to land within $2^{-8}$ of an unknown phase",
        size=17,
        weight="bold",
        color=INK,
    )
    panels = figure.subplots(2, 2, sharey="row", height_ratios=(1.5, 1))
    for (above, below), (case, found) in zip(panels.T, results.items(), strict=True):
        above.set_title(TITLES[case], loc="left", color=INK, size=13, pad=10)
        draw_curves(above, found)
        draw_bars(below, found)
    panels[0, 0].set_ylabel("failure rate")
    for axes in panels.flat:
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0, labelsize=11, labelcolor=INK)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set(color=FAINT, size=11)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=140)


def main() -> None:
    parser = argparse.ArgumentParser(description="Cost against failure rate for every strategy.")
    parser.add_argument("--phases", type=int, default=50_000, help="for robust phase estimation")
    parser.add_argument("--runs", type=int, default=2000, help="of our robust, in each case")
    parser.add_argument("--image", type=Path, default=Path("docs/images/strategies.png"))
    options = parse_with_seed(parser)
    rng = np.random.default_rng(options.seed)
    results = {case: curves(task, options.phases, rng) for case, task in CASES.items()}
    print(f"{'oracle calls for 99%':32}" + "".join(f"{case:>10}" for case in results))
    for name, style in STYLES.items():
        costs = (cost_of_goal(found[name]) for found in results.values())
        print(f"{style.label:32}" + "".join(f"{cost:10,.0f}" for cost in costs))
    failures = (
        measured_failure(replace(t, target=1 - GOAL), options.runs, rng) for t in CASES.values()
    )
    print(f"{'robust lands, as measured':32}" + "".join(f"{1 - each:10.2%}" for each in failures))
    draw(results, options.image)


if __name__ == "__main__":
    main()
