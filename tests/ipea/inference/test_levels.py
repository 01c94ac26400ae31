"""The search and the fit, against brute force and known signals."""

import numpy as np
import pytest

from benchmarks.mixtures import TWO, Case, distance, measure
from ipea.core.rounds import Circuit
from ipea.inference.levels import Prior, Signal, believe
from ipea.inference.levels.fit import fit, moved
from ipea.inference.levels.knots import knots
from ipea.inference.levels.search import search

PHASES = np.array([0.113, 0.402, 0.671, 0.9])


def signal_of(bits, shots, seed=0):
    rng, task = np.random.default_rng(seed), Case(TWO, bits).task
    powers = np.exp2(rng.uniform(0, bits - 1, 30 * bits)).astype(int)
    circuits = tuple(Circuit(int(power), rng.random(), shots) for power in powers)
    return Signal.of(task, measure(task, circuits, PHASES, TWO, rng))


@pytest.mark.parametrize("bits", [8, 13])
def test_the_sampled_cells_sum_the_likelihood_as_a_fine_grid_does(bits):
    signal = signal_of(bits, 1)

    def likelihood(cells):
        angle = 2 * np.pi * (cells[:, None] * signal.power - signal.feedback)
        unit = 0.3 * signal.contrast * np.cos(angle)
        return np.exp((unit * signal.value - unit**2 / 2) @ signal.shots)

    pull = (signal.value * signal.shots)[None]
    cells, shares = search(signal, pull, signal.shots, (0.3, 0.3), 200)
    grid = np.arange(4 << bits) / (4 << bits)
    whole = sum(likelihood(part).sum() for part in np.split(grid, 8)) / len(grid)
    assert likelihood(cells) @ shares == pytest.approx(whole, rel=0.2)


def test_the_fit_finds_every_level_that_the_counts_show_and_no_other():
    found = fit(signal_of(10, 200), Prior(0.3, 2**-10, TWO[:2], TWO[2:]))
    order = np.argsort(-found.weight)
    assert found.weight[order] == pytest.approx(TWO, abs=0.03)
    assert distance(found.phase[order], PHASES).max() < 2**-10


def test_a_fit_may_lose_all_its_peaks():
    prior = Prior(0.3, 2**-8, TWO[:2], TWO[2:])
    assert not moved(fit(signal_of(8, 50), prior), np.empty(0), np.empty(0), prior).phase.size


@pytest.mark.parametrize("seed", [1, 5, 6, 11, 12, 16, 22, 23])
def test_a_knots_doubt_is_that_of_every_arrangement_on_a_grid(seed):
    weights, bit = np.array([0.5, 0.3, 0.2]), 2**-8
    rng, task = np.random.default_rng(seed), Case(tuple(weights)).task
    circuits = tuple(Circuit(int(power), rng.random(), 2) for power in rng.integers(1, 129, 150))
    counts = measure(task, circuits, 0.3 + bit * np.array([0, 2.5, 4]), weights, rng)
    belief = believe(Signal.of(task, counts), Prior.of(task.state, bit))
    signal, precision, answer = belief.fit.signal, belief.fit.precision, belief.peaks[0].phase

    cells = answer + bit * (np.arange(-60, 60) + 0.5) / 5
    units = signal.contrast * np.cos(2 * np.pi * (cells[:, None] * signal.power - signal.feedback))
    # Each level may also be elsewhere, as likely as not.
    units, prior = np.vstack([units, 0 * units[0]]), np.append(np.ones(120), 120)
    match, likeness = units * precision @ signal.value, units * precision @ units.T
    places = np.ix_(*[np.arange(121)] * 3)
    levels = list(zip(weights, places, strict=True))
    log_odds = sum(w * match[at] + np.log(prior[at]) for w, at in levels)
    log_odds -= sum(v * w * likeness[a, b] for v, a in levels for w, b in levels) / 2
    heaviest = np.exp(log_odds - log_odds.max()).sum(axis=(1, 2))
    wrong = heaviest[:-1] @ (np.abs(cells - answer) > bit) / heaviest.sum()
    [knot] = knots(belief.fit, belief.peaks, belief.prior)
    assert knot.faults(belief.peaks, belief.prior).sum() == pytest.approx(wrong, rel=0.5)
