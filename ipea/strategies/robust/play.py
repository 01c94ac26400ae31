"""Running a design: its circuits, in as few rounds as may be, and the answer from their counts."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ipea.core.rounds import Circuit, Counts, History, Measured, Round, Verdict
from ipea.core.seeds import derive_seed
from ipea.core.task import Task
from ipea.strategies.base import Policy
from ipea.strategies.robust.ladder import Design
from ipea.strategies.robust.stages import peak


def policy_of(design: Design) -> Policy:
    """For each power: its circuits, the shots of each, and what one shot counts for."""
    ladder = design.ladder
    worth = ladder.weights(design.executions) / ladder.contrast / np.maximum(design.executions, 1)
    rows = zip(ladder.powers, design.pairs, design.shots, worth, strict=True)
    rungs = [
        {"power": power, "circuits": 2 * int(pairs), "shots": int(shots), "weight": float(weight)}
        for power, pairs, shots, weight in rows
        if pairs
    ]
    return {"bits": ladder.task.bits, "rungs": rungs}


def rounds_of(task: Task, policy: Policy, seed: int) -> list[Round]:
    """Shallow powers come first, so a job that is cut short loses only its last bits."""
    return task.rounds_of(_circuits(policy, seed))


def _circuits(policy: Policy, seed: int) -> Iterator[Circuit]:
    for rung in policy["rungs"]:
        # A random angle makes every phase as easy as any other.
        angle = derive_seed(seed, "angle", rung["power"]) % 4096 / 4096
        for quarter in range(rung["circuits"]):
            yield Circuit(rung["power"], (angle + quarter / 4) % 1, rung["shots"])


def next_round(task: Task, policy: Policy, history: History) -> Round | Verdict | None:
    """Shots that a backend left out are not asked for again: that would be another submission."""
    left = rounds_of(task, policy, history.seed)
    if history.counts:
        left = task.rounds_of([c for round_ in left for c in round_][len(history.counts) :])
    if left and (round_ := _within_means(task, left, history)):
        return round_
    if not history.counts:
        return None
    return Verdict.at(estimate(policy, history.counts), task.bits, cut_short=bool(left))


def _within_means(task: Task, left: list[Round], history: History) -> Round:
    """The next round, with its share of any cut that the rounds left must take."""
    # The last rounds are given up if even one shot for each of their circuits costs too much.
    for count in range(len(left), 0, -1):
        cut = task.within_budget(left[0], history.spendable(count), later=left[1:count])
        if len(cut) == len(left[0]):
            break
    return cut


def estimate(policy: Policy, counts: Measured) -> float:
    by_power: defaultdict[int, list[Counts]] = defaultdict(list)
    for each in counts:
        by_power[each.power].append(each)
    rungs = policy["rungs"]
    readings = [rung["weight"] * _reading(by_power[rung["power"]]) for rung in rungs]
    return peak([rung["power"] for rung in rungs], np.array(readings), policy["bits"])


def _reading(counts: list[Counts]) -> complex:
    """The least-squares fit of contrast · exp(2πi·power·φ), times the shots that it is worth.

    Those are all the shots if both bases had as many, and none if only one basis ran.
    """
    shots = sum(c.shots for c in counts)
    if not shots:
        return 0j
    axes = np.exp(2j * np.pi * np.array([c.feedback for c in counts]))
    signal = axes @ [c.shots - 2 * c.ones for c in counts]
    imbalance = axes**2 @ [c.shots for c in counts] / shots
    return complex(2 * (signal - imbalance * signal.conjugate()))
