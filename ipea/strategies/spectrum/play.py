"""A job's rounds: a ladder of powers, then more wherever doubt remains."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ipea.core.rounds import Circuit, History, Measured, Round, Verdict
from ipea.core.seeds import derive_seed
from ipea.core.task import Task
from ipea.inference.levels import Belief, Signal, answer, believe, widest
from ipea.strategies.spectrum.choice import choose
from ipea.strategies.spectrum.powers import powers_for
from ipea.strategies.spectrum.rules import Rules


def next_round(task: Task, rules: Rules, history: History) -> Round | Verdict | None:
    played, money = len(history.rounds), history.spendable()
    first = opening(task, rules, history.seed)
    if played < len(first) and (circuits := _affordable(task, first[played], money)):
        return circuits
    if not any(counts.shots for counts in history.counts):
        return None

    belief = settled(task, rules, history.counts)
    prior = belief.prior
    excess = (belief.doubt + belief.unseen) / rules.threshold
    if excess <= 1 and widest(belief) > rules.widest * prior.tolerance:
        excess = 1.5
    if prior.tolerance > 2.0**-task.bits:
        excess = max(belief.doubt / rules.met, excess)
    powers = powers_for(task, rules.per_octave)
    signal = belief.fit.signal
    spent = float(signal.shots @ np.interp(signal.power, powers.power, powers.price))
    if excess <= 1 or played >= len(first) + rules.most_later or spent >= 0.98 * rules.most:
        return Verdict.at(answer(task, belief).phase, task.bits)

    room = min(float(money - task.per_submission), rules.most - spent)
    if room > 0.01 * spent:
        allowance = min(max(rules.growth * spent, float(task.per_submission)), room)
        overhead = min(float(task.per_submission) / spent, 1)
        fall = rules.overshoot / excess / (1 + rules.finality * overhead)
        rng = np.random.default_rng(derive_seed(history.seed, "spectrum", played))
        chosen = _even(task, rules, choose(belief, powers, rules, allowance, fall, rng))
        if circuits := _affordable(task, task.rounds_of(chosen)[0], money):
            return circuits
    cut_short = task.target is not None and belief.doubt > max(1 - task.target, rules.threshold)
    return Verdict.at(answer(task, belief).phase, task.bits, cut_short)


# The verdict and the result both ask.
@lru_cache(maxsize=4)
def settled(task: Task, rules: Rules, counts: Measured) -> Belief:
    """At the job's tolerance, or the narrowest that the counts do not meet."""
    signal, prior = Signal.of(task, counts), rules.prior
    belief = believe(signal, prior)
    while prior.tolerance > 2.0**-task.bits and belief.missed <= rules.met:
        prior = replace(prior, tolerance=prior.tolerance / 2)
        belief = believe(signal, prior)
    return belief


@lru_cache(maxsize=16)
def opening(task: Task, rules: Rules, seed: int) -> list[Round]:
    """Each octave's shots, spread over its powers and both quadratures."""
    if not task.limits.same_shots:
        return task.rounds_of(_spread(task, rules, seed, 0))
    each = _even_shots(task, rules, sum(rules.opening))
    # Fewer circuits with more shots each may fit one submission's limit on gates.
    options = (task.rounds_of(_spread(task, rules, seed, each * more)) for more in (1, 2, 4))
    best = next(options)
    return best if len(best) == 1 else min(best, *options, key=len)


def _spread(task: Task, rules: Rules, seed: int, each: int) -> list[Circuit]:
    """With `each` shots a circuit, or if that is 0, as few as the powers allow."""
    powers = powers_for(task, rules.per_octave)
    rng = np.random.default_rng(derive_seed(seed, "spectrum", 0))
    circuits = []
    for octave, shots in enumerate(rules.opening):
        menu = powers.power[powers.octave == octave]
        count = max(round(shots / each), not octave) if each else min(shots, 2 * len(menu))
        if not count:
            continue
        # Evenly through the octave, so that the price hardly depends on the seed.
        pairs = math.ceil(count / 2)
        places = ((np.arange(pairs) + 0.5) * len(menu) / pairs).astype(int)
        angles = rng.random(pairs)
        for index in range(count):
            feedback = float(angles[index // 2] + index % 2 / 4) % 1
            own = each or (shots + index) // count
            circuits.append(Circuit(int(menu[places[index // 2]]), feedback, own))
    return circuits


def _even_shots(task: Task, rules: Rules, total: int) -> int:
    most = max(rules.even_circuits, 20 * task.bits)
    return min(math.ceil(total / min(most, task.limits.circuits)), task.most_shots(task.deepest))


def _even(task: Task, rules: Rules, circuits: Sequence[Circuit]) -> Sequence[Circuit]:
    """The same shots, near enough, in circuits of one size if the backend needs that."""
    if not task.limits.same_shots:
        return circuits
    total = sum(circuit.shots for circuit in circuits)
    each = max(min(circuit.shots for circuit in circuits), _even_shots(task, rules, 2 * total))
    each = min(each, task.most_shots(task.deepest))
    return [replace(c, shots=each) for c in circuits for _ in range(max(round(c.shots / each), 1))]


def _affordable(task: Task, circuits: Round, money: Fraction) -> Round:
    """All shots are cut alike, and then the dearest circuits left out, until the money suffices."""
    price, overhead = task.price(circuits), task.per_submission
    if price <= money:
        return circuits
    if money <= overhead:
        return ()
    share = (money - overhead) / (price - overhead)
    kept, room = [], money - overhead
    for circuit in sorted(circuits, key=lambda circuit: task.shot_price(circuit.power)):
        shots = max(int(circuit.shots * share), 1)
        if (room := room - task.shot_price(circuit.power) * shots) >= 0:
            kept.append(replace(circuit, shots=shots))
    return tuple(kept)
