"""The windowed posterior against Bayes' rule on a grid over the whole circle."""

import numpy as np
import pytest

from ipea.strategies.bayesian.posterior import CURRENT, STATED, WindowedPosterior, tempering
from ipea.strategies.bayesian.rounds import arrays_of
from tests.harness.schedules import make_task

BITS = 9
GRID = (np.arange(2**15) + 0.5) / 2**15


def measure(phases, seed):
    """Single shots at random angles, shallow powers first: windowed and exact posteriors."""
    rng, contrast = (
        np.random.default_rng(seed),
        arrays_of(make_task([1] * BITS, 0.2), CURRENT).contrast,
    )
    posterior, jobs = (
        WindowedPosterior.uniform(BITS, len(phases), CURRENT),
        np.ones(len(phases), np.int64),
    )
    exact = np.ones((len(phases), len(GRID)))
    for k in [*np.repeat(range(1, BITS - 1), 40), *[BITS - 1] * 12]:
        feedback = rng.random(len(phases))
        ones = rng.binomial(1, 0.5 - 0.4 * np.cos(2 * np.pi * (2 ** (k - 1) * phases - feedback)))
        posterior = posterior.updated(k * jobs, feedback, jobs, ones, contrast, truncation=1e-6)
        fringe = 0.8 * np.cos(2 * np.pi * (2 ** (k - 1) * GRID - feedback[:, None]))
        exact *= 1 + (1 - 2 * ones[:, None]) * fringe
    return posterior, exact / exact.sum(1, keepdims=True)


def test_the_window_keeps_the_exact_failure_even_across_zero():
    posterior, exact = measure(np.array([0.0, 0.9995, 0.5, 0.123, 0.777]), seed=2)
    distance = np.abs((GRID - posterior.output[:, None] / 2**BITS + 0.5) % 1 - 0.5)
    failure = (exact * (distance > 2**-BITS)).sum(1)
    assert posterior.halvings.min() >= 3
    assert posterior.failure[:, STATED] == pytest.approx(failure, rel=0.1, abs=2e-5)


def test_counts_show_noise_that_is_worse_than_stated():
    posterior, one = WindowedPosterior.uniform(3, 1, CURRENT), np.ones(1, np.int64)
    contrast = arrays_of(make_task([1] * 3, 0.3), CURRENT).contrast
    # A phase of 0 at a contrast of 0.4, where 0.7 was stated.
    for feedback, ones in [(0.0, 6), (0.25, 10), (0.5, 14), (0.75, 10)] * 5:
        posterior = posterior.updated(
            one, np.array([feedback]), 20 * one, ones * one, contrast, 0.0
        )
    assert posterior.weights.argmax() == len(CURRENT.prior) - 1
    assert posterior.output == 0


def test_only_many_shots_far_from_the_fringes_zero_are_discounted():
    single, balanced, lopsided = tempering(
        np.array([1, 1000, 1000]), np.array([1, 500, 150]), CURRENT
    )
    assert single == balanced == 1
    assert lopsided == pytest.approx(0.51 / (0.51 + 999 * 0.1**2 * 0.49))
