"""The search and the sampler, against brute force and known signals."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.calibration import assert_mean, assert_rate_at_most
from benchmarks.mixtures import TWO, Case, distance, measure, near
from ipea.core.rounds import Circuit
from ipea.inference import infer
from ipea.inference.levels import Prior, estimate_levels
from ipea.inference.levels.search import Signal, candidates, pursue
from ipea.inference.noise import NoiseModel
from tests.harness.intervals import covers

PHASES = np.array([0.113, 0.402, 0.671, 0.9])
BITS, WEIGHTS = 5, (0.5, 0.3, 0.2)
TASK = Case(WEIGHTS, BITS).task


def counts_of(task, phases, weights, shots, rng):
    powers = np.exp2(rng.uniform(0, task.bits - 1, 30 * task.bits)).astype(int)
    circuits = tuple(Circuit(int(power), rng.random(), shots) for power in powers)
    return measure(task, circuits, phases, weights, rng)


def signal_of(bits, shots):
    task = Case(TWO, bits).task
    counts = counts_of(task, PHASES, TWO, shots, np.random.default_rng(0))
    return Signal.of(NoiseModel.of(task), counts)


def close_levels(rng):
    """Counts that leave a little doubt about three levels, 1.5 to 3 last bits apart."""
    phases = rng.random() + np.cumsum(rng.uniform(1.5, 3, 3)) / 2**BITS
    powers = rng.integers(1, 2 ** (BITS - 1) + 1, 150)
    circuits = tuple(Circuit(int(power), rng.random(), 2) for power in powers)
    return measure(TASK, circuits, rng.permutation(phases), WEIGHTS, rng)


def chance_of_missing(counts, answer, per_bit=6):
    """That the heaviest level is over a last bit from `answer`, summed over every arrangement."""
    power, feedback, shots, ones = np.array(
        [(c.power, c.feedback, c.shots, c.ones) for c in counts]
    ).T
    size = per_bit << BITS
    offsets = (np.arange(size) + 0.5) / size - 0.5
    units = 0.96 * np.cos(2 * np.pi * ((answer + offsets)[:, None] * power - feedback))
    match, gram = units @ (shots - 2 * ones), units * shots @ units.T
    first, second, third = (w * match - w**2 * gram.diagonal() / 2 for w in WEIGHTS)
    a, b, c = WEIGHTS
    lighter = second[:, None] + third - b * c * gram
    logs = first[:, None, None] + lighter - a * (b * gram[:, :, None] + c * gram[:, None])
    heaviest = np.exp((logs - logs.max()).astype(np.float32)).sum(axis=(1, 2), dtype=float)
    return heaviest[np.abs(offsets) > 2.0**-BITS].sum() / heaviest.sum()


@pytest.mark.parametrize("bits", [8, 13])
def test_the_sampled_cells_sum_the_likelihood_as_a_fine_grid_does(bits):
    signal = signal_of(bits, 1)

    def likelihood(cells):
        angle = 2 * np.pi * (cells[:, None] * signal.power - signal.feedback)
        unit = 0.3 * signal.contrast * np.cos(angle)
        return np.exp((unit * signal.value - unit**2 / 2) @ signal.shots)

    cells, shares = candidates(signal, signal.value[None], np.ones(1), 200, 2.0**-bits / 4)
    grid = np.arange(4 << bits) / (4 << bits)
    whole = sum(likelihood(part).sum() for part in np.split(grid, 8)) / len(grid)
    assert likelihood(cells) @ shares == pytest.approx(whole, rel=0.2)


def test_the_greedy_fit_finds_every_level_that_the_counts_show_and_no_other():
    phases, weights = pursue(signal_of(10, 200), most=8, certain=1)
    order = np.argsort(-weights)
    assert weights[order] == pytest.approx(TWO, abs=0.03)
    assert distance(phases[order], PHASES).max() < 2**-10


@pytest.mark.slow
def test_the_posterior_error_is_that_of_every_arrangement_on_a_grid(generators):
    """It is sampled, so it scatters about the sum. It must not lean to one side, or miss a mode."""
    prior = replace(Prior.of(TASK.state, 2.0**-BITS), clustering=0, weight_error=1e-3)
    ratios = []
    for rng in generators(24, 400):
        counts = close_levels(rng)
        found = estimate_levels(NoiseModel.of(TASK), prior, counts)
        exact = chance_of_missing(counts, found.levels[0].phase)
        # These are the errors on which a job with a target of 99% stops or goes on.
        if 0.002 < exact < 0.2:
            ratios.append(found.error / exact)
    assert_mean("sampled error over exact", ratios, 1, error=0.1)
    assert_rate_at_most("under half of the exact error", np.array(ratios) < 0.5, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("shots", [20, 20_000])
def test_intervals_hold_close_levels_however_many_the_shots(shots, generators):
    task, missed = Case(TWO, 10, overlap=0.3).task, []
    for rng in generators(8, 300):
        phases = near(rng, 4, 2**-10)
        counts = counts_of(task, phases, TWO, shots, rng)
        levels = infer(task, counts, levels=Prior.of(task.state, 2**-10)).levels
        missed += [not any(covers(one.interval, phase) for one in levels) for phase in phases[:2]]
    assert_rate_at_most("a wanted level in no interval", missed, 0.01)


def test_levels_that_the_stated_weights_leave_out_widen_the_interval(generators):
    task, missed = Case((0.6, 0.4)).task, []
    for rng in generators(12, 300):
        phases = rng.random(5)
        counts = counts_of(task, phases, (0.4, 0.15, 0.15, 0.15, 0.15), 300, rng)
        found = infer(task, counts, levels=Prior.of(task.state, 2**-8))
        missed.append(not covers(found.interval, phases[0]))
    # The weights are wrong, so 99% is not promised. Trusting them would miss in most jobs.
    assert_rate_at_most("the heaviest level outside its interval", missed, 0.1)
